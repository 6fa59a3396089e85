import { RocketMQClusterProps } from 'cdk8s-rocketmq';
import {
  breakPod,
  clientAddress,
  expectEvent,
  expectSameLog,
  loseVolumes,
  masterOf,
  segmentsOf,
  SMALL_SEGMENTS,
} from '../harness/accidents';
import { messagesByGroup, underLedger } from '../harness/checks';
import { eventually } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';

const MEMBERS = { STATIC: ['mq-0-master-0', 'mq-0-replica-1-0'], CONTROLLER: ['mq-0-0-0', 'mq-0-1-0'] };

test.each(['STATIC', 'CONTROLLER'] as const)(
  '%s: a master loses its volume, disks are replaced, and the loss of both waits for consent',
  (clusterMode) =>
    withSite(`volumes-${clusterMode.toLowerCase()}`, async (site) => {
      await site.create();
      const members = MEMBERS[clusterMode];
      const deploy = (props: RocketMQClusterProps = {}) =>
        site.deploy('mq', (chart) => {
          const brokers = { replicaPerGroup: 1, clusterMode, config: SMALL_SEGMENTS };
          small(chart, 'mq', { auth: true, controllers: { size: 1 }, brokers, ...props }).addTopic('ledger', {
            queues: 4,
          });
        });
      await deploy();
      const password = await site.password('mq-user-admin');
      await site.tools.login('admin', password);
      const login = { LEDGER_USER: 'admin', LEDGER_PASSWORD: password };
      const claimOf = async (pod: string) => (await site.get('pvc', `broker-storage-${pod}`)).metadata.uid;

      /** Gives a member another volume in some way, and expects both to end with the log that there was. */
      const change = async (label: string, pod: string, work: () => Promise<unknown>) => {
        const [log, claim] = [await segmentsOf(site, await masterOf(site)), await claimOf(pod)];
        await work();
        await eventually('a new claim', 420, async () => expect(await claimOf(pod)).not.toBe(claim));
        await site.healthy(420);
        await expectSameLog(site, members, log);
        site.note(label, { segments: log.length });
      };
      const accidents = async () => {
        await eventually('several segments', 300, async () =>
          expect((await segmentsOf(site, members[0])).length).toBeGreaterThan(2),
        );
        const first = await masterOf(site);
        await change('the master lost its volume', first, () => loseVolumes(site, first));
        await expectEvent(site, 'VolumeLost');
        const second = clusterMode === 'STATIC' ? members[1] : await masterOf(site);
        await change('the other member lost its volume', second, () => loseVolumes(site, second));
        const third = await masterOf(site);
        await change("the master's claim was deleted", third, () =>
          site.kubectl('delete', 'pvc', `broker-storage-${third}`, '--wait=false'),
        );
      };
      await underLedger(site, clientAddress(site), 'lost volumes', accidents, login);

      await loseVolumes(site, ...members);
      const [, loss] = /add '(\S+)' to acceptDataLoss/.exec(await expectEvent(site, 'MessagesLost', 300))!;
      expect((await site.cli('status')).output).toContain(loss);
      expect(await site.tools.clusterList(clientAddress(site))).toEqual([]);
      await deploy({ acceptDataLoss: [loss] });
      site.note('the loss was accepted');
      expect(await messagesByGroup(site, 'mq', 'ledger')).toEqual({ 'mq-0': 0 });
      await underLedger(site, clientAddress(site), 'after the loss', () => site.healthy(), login);
    }),
  40 * MINUTES,
);

test.each(['STATIC', 'CONTROLLER'] as const)(
  '%s: a member that is down when the loss is accepted gets a new pod, and puts its store aside',
  (clusterMode) =>
    withSite(`given-up-${clusterMode.toLowerCase()}`, async (site) => {
      await site.create();
      const deploy = (props: RocketMQClusterProps = {}) =>
        site.deploy('mq', (chart) => {
          const brokers = { replicaPerGroup: 1, clusterMode };
          small(chart, 'mq', { controllers: { size: 1 }, brokers, ...props }).addTopic('ledger', { queues: 4 });
        });
      await deploy();
      await underLedger(site, clientAddress(site), 'before the loss', () => site.healthy());
      const master = await masterOf(site);
      const replica = MEMBERS[clusterMode].find((pod) => pod !== master)!;

      await breakPod(site, replica);
      await loseVolumes(site, master);
      const [, loss] = /add '(\S+:all)' to acceptDataLoss/.exec(await expectEvent(site, 'MessagesLost', 480))!;
      await eventually("the reconciler's failure in status", 120, async () =>
        expect((await site.cli('status', ['--json'])).output).toMatch(/"reconcilerFailure": "blocked: group mq-0/),
      );
      await deploy({ acceptDataLoss: [loss] });
      await site.healthy();
      expect(await site.kubectl('exec', replica, '--', 'bash', '-c', 'ls "$STORE".aside-*/commitlog')).toMatch(
        /^0{20}/,
      );
      expect(await messagesByGroup(site, 'mq', 'ledger')).toEqual({ 'mq-0': 0 });
      await underLedger(site, clientAddress(site), 'after the loss', () => site.healthy());
    }),
  25 * MINUTES,
);
