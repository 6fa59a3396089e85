import { setTimeout as sleep } from 'node:timers/promises';
import { Chart } from 'cdk8s';
import { RocketMQClusterProps } from 'cdk8s-rocketmq';
import { clientAddress, expectEvent, masterOf } from '../harness/accidents';
import { consumerOffsets, expectReplaced, messagesByGroup, underLedger } from '../harness/checks';
import {
  bodyEnds,
  checksumOfLog,
  DAMAGES,
  freeze,
  inPod,
  makeHoldable,
  NEW_BOOT,
  ONE_SEGMENT,
  powerOn,
  stopAndHold,
} from '../harness/power';
import { eventually } from '../harness/shell';
import { MINUTES, Site, withSite } from '../harness/site';
import { small } from '../harness/small';

const MEMBERS = { STATIC: ['mq-0-master-0', 'mq-0-replica-1-0'], CONTROLLER: ['mq-0-0-0', 'mq-0-1-0'] };

type Trial = [damage: keyof typeof DAMAGES, victim: 'master' | 'replica', first: 'master' | 'replica'];

/** Every pair of damage, victim and order is among these. */
const TRIALS: Trial[] = [
  ['a flipped bit', 'master', 'master'],
  ['a lost tail', 'master', 'replica'],
  ['a lost tail', 'replica', 'master'],
  ['a flipped bit', 'replica', 'replica'],
];

const chartOf = (props: RocketMQClusterProps) => (chart: Chart) => {
  const brokers = { ...props.brokers, config: { ...ONE_SEGMENT, ...props.brokers?.config } };
  const mq = small(chart, 'mq', { controllers: { size: 1 }, ...props, brokers });
  mq.addTopic('ledger', { queues: 4 });
  makeHoldable(mq);
};
const deploy = (site: Site, props: RocketMQClusterProps) => site.deploy('mq', chartOf(props));

const logShows = (site: Site, pod: string, line: RegExp) =>
  eventually(`${pod} to log ${line}`, 240, async () => expect(await site.kubectl('logs', pod)).toMatch(line));

async function expectSameLog(site: Site, members: string[], bytes: number, checksum: string) {
  await eventually('both members to have the whole log', 120, async () => {
    for (const pod of members) expect(await checksumOfLog(site, pod, bytes)).toBe(checksum);
  });
}

async function tryDamage(site: Site, members: string[], [damage, victim, first]: Trial) {
  const master = await masterOf(site);
  const pods = { master, replica: members.find((pod) => pod !== master)! };
  await eventually('messages', 120, async () => expect((await bodyEnds(site, master)).length).toBeGreaterThan(150));
  await stopAndHold(site, members, 'by a power cut');
  const ends = await bodyEnds(site, pods.replica);
  // The very last message may not have been acknowledged.
  const whole = [ends.at(-2)!, await checksumOfLog(site, pods.replica, ends.at(-2)!)] as const;
  for (const pod of members) await inPod(site, pod, NEW_BOOT);
  await inPod(site, pods[victim], DAMAGES[damage](ends.at(-100)!));

  await powerOn(site, pods[first]);
  await logShows(site, pods[first], /and lacks|after a power cut|boot success/);
  const since = Date.now();
  await powerOn(site, pods[first === 'master' ? 'replica' : 'master']);
  await site.healthy(420);
  site.note(`${damage} on the ${victim}, and the ${first} is back first`, {
    healthyAfterSeconds: Math.round((Date.now() - since) / 1000),
  });
  await expectSameLog(site, members, ...whole);
  if (damage !== 'an unflushed tail') await logShows(site, pods[victim], /its damaged end is kept in/);
  expect(await site.kubectl('logs', pods[victim === 'master' ? 'replica' : 'master'])).not.toMatch(/and lacks/);
}

test.each(['STATIC', 'CONTROLLER'] as const)(
  '%s: a damaged log is refilled after a power cut, and nothing is lost',
  (clusterMode) =>
    withSite(`damage-${clusterMode.toLowerCase()}`, async (site) => {
      await site.create();
      const members = MEMBERS[clusterMode];
      await deploy(site, { brokers: { replicaPerGroup: 1, clusterMode } });
      const unflushed: Trial = ['an unflushed tail', 'master', 'master'];
      await underLedger(site, clientAddress(site), 'damaged logs', async () => {
        for (const trial of [unflushed, TRIALS[0]]) await tryDamage(site, members, trial);
        // A store that has been mended must pass for whole at its next start.
        const before = await site.incarnations('broker');
        await deploy(site, { brokers: { replicaPerGroup: 1, clusterMode, config: { maxMessageSize: 65_536 } } });
        expectReplaced(before, await site.incarnations('broker'));
        for (const pod of members) expect(await site.kubectl('logs', pod)).not.toMatch(/and lacks/);
        site.note('rolled');
        for (const trial of TRIALS.slice(1)) await tryDamage(site, members, trial);
      });
      const end = (await bodyEnds(site, members[0])).at(-1)!;
      await expectSameLog(site, members, end, await checksumOfLog(site, members[0], end));
      await expectEvent(site, 'LogDamaged');
      // The lab's power cut leaves the page cache whole, which the engine cannot know.
      const { items } = await site.get('events', '--field-selector', 'reason=MessagesLost');
      expect(items.length).toBeGreaterThan(0);
      for (const { message } of items) expect(message).toContain('the last milliseconds before that power cut');
    }),
  40 * MINUTES,
);

test(
  'a master goes on without its unflushed messages; a running consumer and a late replica get those in their place',
  () =>
    withSite('damage-late', async (site) => {
      await site.create();
      const [master, replica] = MEMBERS.STATIC;
      await deploy(site, { brokers: { replicaPerGroup: 1 } });
      const stored = async () => (await bodyEnds(site, master)).length;
      const goOnAlone = async () => {
        await eventually('messages', 120, async () => expect(await stored()).toBeGreaterThan(150));
        // Sends now wait, so the consumer reads all that the master is about to lose.
        await freeze(site, replica);
        await sleep(2000);
        await stopAndHold(site, MEMBERS.STATIC, 'by a power cut');
        const ends = await bodyEnds(site, master);
        for (const pod of MEMBERS.STATIC) await inPod(site, pod, NEW_BOOT);
        await inPod(site, master, DAMAGES['an unflushed tail'](ends.at(-40)!));
        await powerOn(site, master);
        // The engine would lower the count itself only once the replica had failed to start for half an hour.
        await site.applyObjects(
          site.synth(chartOf({ brokers: { replicaPerGroup: 1, config: { inSyncReplicas: 1 } } })),
        );
        await eventually('new messages', 300, async () => expect(await stored()).toBeGreaterThan(ends.length + 200));
      };
      await underLedger(site, clientAddress(site), 'a late replica', goOnAlone, { LEDGER_NO_REPLAY: '1' });
      expect(await site.kubectl('logs', 'deploy/mq-reconciler')).toContain('have consumers read on from its recovery');
      await powerOn(site, replica);
      await logShows(site, replica, /in the place of others[^]*its damaged end is kept in/);
      await site.healthy(420);
      const end = (await bodyEnds(site, master)).at(-1)!;
      await expectSameLog(site, MEMBERS.STATIC, end, await checksumOfLog(site, master, end));
    }),
  20 * MINUTES,
);

test(
  'a lone broker names what it has lost, and overwrites nothing until that is accepted',
  () =>
    withSite('damage-lone', async (site) => {
      await site.create();
      const pod = 'mq-0-master-0';
      const acceptDataLoss: string[] = [];
      await deploy(site, {});
      const sendSome = (label: string, count: number) =>
        underLedger(site, clientAddress(site), label, () =>
          eventually('messages', 120, async () => expect((await bodyEnds(site, pod)).length).toBeGreaterThan(count)),
        );
      const checksums = () =>
        inPod(site, pod, 'cd "$STORE" && cat checkpoint commitlog/* consumequeue/ledger/*/* | md5sum');
      await sendSome('before the damage', 300);

      for (const [damage, how] of [
        ['a flipped bit', 'by a power cut'],
        ['a lost tail', 'cleanly'],
      ] as const) {
        await stopAndHold(site, [pod], how);
        const ends = await bodyEnds(site, pod);
        await inPod(site, pod, DAMAGES[damage](ends.at(-100)!));
        const damaged = await checksums();
        await powerOn(site, pod);
        const said = await eventually('the loss to be named', 180, async () => {
          const { output } = await site.cli('status');
          expect(output).toMatch(/has lost 100 messages stored from \S+ on \(100 of ledger\).*to acceptDataLoss/);
          return output;
        });
        site.note(`${damage} on a lone broker`, /group mq-0 has lost.*/.exec(said)![0]);
        expect(await site.kubectl('logs', pod)).toMatch(/lacks offsets \d+ to \d+ of topic ledger, queue 3/);
        expect(await checksums()).toBe(damaged);

        acceptDataLoss.push(/add '(\S+)' to acceptDataLoss/.exec(said)![1]);
        await deploy(site, { acceptDataLoss });
        const left = ends.length - 100;
        expect(await messagesByGroup(site, 'mq', 'ledger')).toEqual({ 'mq-0': left });
        const offsets = Object.values(await consumerOffsets(site, 'mq', 'ledger', 'ledger'));
        expect(offsets.reduce((sum, offset) => sum + offset)).toBeLessThanOrEqual(left);
        await sendSome(`after ${damage}`, left + 20);
      }
      await expectEvent(site, 'MessagesLost');
      // The logs that were cut off were longer than what has been written since, and must not pass for a new loss.
      await stopAndHold(site, [pod], 'by a power cut');
      await powerOn(site, pod);
      await site.healthy();
    }),
  25 * MINUTES,
);
