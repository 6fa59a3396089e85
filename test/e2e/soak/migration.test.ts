import { Duration } from 'cdk8s';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { soft } from '../harness/checks';
import { DELAY_LEVELS, NEW_GROUPS, OLD_GROUPS, Stage, Trial, withOldCluster } from '../harness/migration';
import { ONLINE_GROUPS, ORDERED_TOPIC } from '../harness/moving-clients';
import { PlainCluster } from '../harness/plain';
import { fromOutside } from '../harness/remote-laptop';
import { eventually, labTest } from '../harness/shell';
import { MINUTES } from '../harness/site';
import { Stack } from '../harness/stack';
import { StockAdmin } from '../harness/stock-admin';

/** Ships a stage, or the chart without `migrateFrom`, and ends when the engine has done it. */
type Ship = (stage: Stage | undefined) => Promise<unknown>;

const CLOSED = '5';

async function expectObstacles(trial: Trial) {
  trial.synth('JOIN', { declaresOrder: false, delayLevels: DELAY_LEVELS.with(4, Duration.seconds(9)) });
  await trial.expectRefused(new RegExp(ORDERED_TOPIC), /delay ?level/i);
  await trial.awaitOldRoute(OLD_GROUPS);
}

/** The new account's send to the new topic on a new broker shows that both were copied. */
async function expectLateEntriesCopied({ admin, site, newNameServer }: Trial, { nameServer, cluster }: PlainCluster) {
  const late = { accessKey: 'late-app', secretKey: 'secret-of-late' };
  const add = (command: string, ...args: string[]) => admin.run(nameServer, command, '-c', cluster, ...args);
  await add('updateTopic', '-t', 'late', '-r', '3', '-w', '3');
  await add('updateSubGroup', '-g', 'late-readers', '-r', '7');
  await add('updateAclConfig', '-a', late.accessKey, '-s', late.secretKey, '-i', 'DENY', '-u', 'SUB', '-t', 'late=PUB');
  const [group] = NEW_GROUPS;
  const master = (await admin.mastersOf(newNameServer, 'plain'))[group];
  // The producer of sendMessage cannot start twice in one JVM.
  const send = (topic: string) => {
    const sender = new StockAdmin(site.dir, late);
    return sender
      .run(nameServer, 'sendMessage', '-t', topic, '-b', group, '-i', '0', '-p', 'late')
      .finally(() => sender.stop());
  };
  await eventually('the copies', 240, async () => {
    expect((await admin.topicsOf(master)).late).toMatchObject({ writeQueueNums: 3, perm: 6 });
    expect((await admin.groupsOf(master))['late-readers']).toMatchObject({ retryMaxTimes: 7 });
    expect(await send('late')).toContain('SEND_OK');
  });
  site.note('late entries copied');
  soft(site, await send('doomed').catch(String)).toMatch(/no permission/i);
}

function awaitClosed({ admin }: Trial, addresses: string[]) {
  return eventually('the old brokers to be closed', 240, async () => {
    for (const address of addresses) expect((await admin.settingsOf(address)).brokerPermission).toBe(CLOSED);
  });
}

const addressesOf = (old: PlainCluster) => old.brokers.map(({ address }) => address);

/** From the first plan to the removal of the prop. */
async function moveIn(trial: Trial, old: PlainCluster, ship: Ship, drain = () => ship('DRAIN')) {
  const { site, clients } = trial;
  await expectObstacles(trial);
  await ship('JOIN');
  site.note('JOIN done');
  const servers = await trial.servers();
  await trial.expectJoined(OLD_GROUPS);
  await expectLateEntriesCopied(trial, old);
  await clients.endPeriod('until DRAIN');

  await drain();
  site.note('DRAIN done');
  await trial.expectMovedTo(NEW_GROUPS, 'DRAIN');
  await awaitClosed(trial, addressesOf(old));
  const { stdout } = await trial.cli('status', '--json');
  const sentence = JSON.parse(stdout).clusters[0].migration.find((one) =>
    one.includes('still use the old name servers'),
  );
  for (const group of ONLINE_GROUPS) soft(site, sentence).toEqual(expect.stringContaining(group));
  trial.synth(undefined);
  await trial.expectRefused(...ONLINE_GROUPS.map((group) => new RegExp(group)));

  await clients.repoint(trial.newNameServer);
  await clients.expectSendsOn('repointed', NEW_GROUPS);
  await old.stop();
  await ship(undefined);
  site.note('prop removed');
  await clients.expectSendsOn('the old cluster stopped', NEW_GROUPS);
  await trial.expectNothingLost(trial.newNameServer, NEW_GROUPS);
  soft(site, await trial.servers()).toEqual(servers);
  const master = (await trial.admin.mastersOf(trial.newNameServer, 'plain'))[NEW_GROUPS[0]];
  soft(site, (await trial.admin.settingsOf(master)).namesrvAddr).not.toContain(old.nameServer);
  soft(site, (await trial.cli('plan')).code).toBe(0);
}

labTest(
  'by Pulumi, a new cluster takes over from RocketMQ 4.9 under traffic',
  () =>
    withOldCluster('move-pulumi', async (trial, old) => {
      const stack = await Stack.of(trial.site);
      const { from, env } = fromOutside(trial.site);
      // The reconciler, which is the default, copies what is added between two runs.
      Object.assign(stack.env, env, { DEPLOYMENT_ARGS: JSON.stringify({ reconciler: null }) });
      await moveIn(trial, old, (stage) => (trial.synth(stage), stack.up({ from })));
      const { stdout: state } = await stack.pulumi(['stack', 'export', '--show-secrets']);
      expect(state).not.toMatch(new RegExp(`secret-of-|${old.login.secretKey}`));
    }),
  40 * MINUTES,
);

labTest(
  'by GitOps, a running cluster takes over from RocketMQ 4.9, though the reconciler is killed and an old master restarts',
  () =>
    withOldCluster(
      'move-gitops',
      async (trial, old) => {
        const { site } = trial;
        const ship: Ship = async (stage) => {
          await site.applyObjects(trial.synth(stage));
          await site.rollout('mq');
        };
        await moveIn(trial, old, ship, async () => {
          await site.applyObjects(trial.synth('DRAIN'));
          await awaitClosed(trial, addressesOf(old));
          await site.kubectl('delete', 'pods', '-l', 'cdk8s-rocketmq/role=reconciler', '--grace-period=0', '--force');
          await trial.clients.endPeriod('DRAIN, before the old master restarts', { mayPause: true });
          const [master] = addressesOf(old);
          await old.restartBroker(master, 'generated');
          site.note('the old master is back');
          await awaitClosed(trial, [master]);
          site.note('the old master is closed again');
          await site.rollout('mq');
        });
      },
      async (trial) => {
        await trial.site.applyObjects(trial.synth(undefined, { declaresOrder: false }));
        await trial.site.rollout('mq');
      },
    ),
  40 * MINUTES,
);

async function apply(trial: Trial, ...chart: Parameters<Trial['synth']>) {
  await trial.site.applyObjects(trial.synth(...chart));
  expect(await trial.cli('apply')).toMatchObject({ code: 0 });
}

async function stateOf({ admin }: Trial, old: PlainCluster) {
  const state = {};
  for (const { address, home } of old.brokers) {
    // The export of mqadmin leaves out retry, dead-letter and system topics. A replica that ACL keeps from copying has no file.
    const file = join(home, 'store/config/topics.json');
    const topics = existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')).topicConfigTable : {};
    // A broker makes this topic when mqadmin reads messages.
    delete topics['%RETRY%TOOLS_CONSUMER'];
    state[address] = { settings: await admin.settingsOf(address), topics };
  }
  return state;
}

labTest(
  'by apply, BACK undoes a drain, and the old cluster ends as it began',
  () =>
    withOldCluster(
      'move-back',
      async (trial, old) => {
        const before = await stateOf(trial, old);
        await apply(trial, 'JOIN');
        await trial.expectJoined(OLD_GROUPS);
        await apply(trial, 'DRAIN');
        await trial.expectMovedTo(NEW_GROUPS, 'DRAIN');
        await trial.clients.doom();
        const [master] = addressesOf(old);
        await old.restartBroker(master, 'persisted');
        expect((await trial.admin.settingsOf(master)).brokerPermission).toBe(CLOSED);
        await trial.clients.endPeriod('an old master restarts');

        await apply(trial, 'BACK');
        await trial.expectMovedTo(OLD_GROUPS, 'BACK');
        await apply(trial, undefined);
        await trial.awaitOldRoute(OLD_GROUPS);
        await trial.expectNothingLost(old.nameServer, OLD_GROUPS);
        expect(await stateOf(trial, old)).toEqual(before);
      },
      (trial) => {
        trial.props = { reconciler: false };
        return apply(trial, undefined, { declaresOrder: false });
      },
    ),
  40 * MINUTES,
);
