import { soft } from '../harness/checks';
import { BROKER_CONFIG, DELAY_LEVELS, NEW_GROUPS, Stage, Trial } from '../harness/migration';
import { APPLICATION, OFFLINE_GROUP, ONLINE_GROUPS, ORDERED_TOPIC, TOPICS } from '../harness/moving-clients';
import { labTest, provide } from '../harness/shell';
import { MINUTES, Site, withSite } from '../harness/site';
import { small } from '../harness/small';

const STATIC_GROUPS = ['old-0'];

/** Both clusters have a user of this name, so they need the same password. */
const ADMIN = { accessKey: 'admin', secretKey: 'secret-of-admin' };
const AUTH = { adminPasswordSecret: { name: 'admin' } };

async function deployStatic(source: Site) {
  await source.setSecret('app', APPLICATION.secretKey);
  await source.deploy('old', (chart) => {
    const old = small(chart, 'old', { auth: AUTH, delayLevels: DELAY_LEVELS, brokers: { config: BROKER_CONFIG } });
    for (const topic of TOPICS) old.addTopic(topic, { queues: 2, type: topic === ORDERED_TOPIC ? 'FIFO' : 'NORMAL' });
    for (const group of [...ONLINE_GROUPS, OFFLINE_GROUP]) old.addConsumerGroup(group);
    old.addUser(APPLICATION.accessKey, {
      passwordSecret: { name: 'app' },
      policies: [
        { resources: TOPICS.map((topic) => `Topic:${topic}` as const), actions: ['Pub', 'Sub', 'Get'] },
        { resources: ['Group:*'], actions: ['Sub', 'Get'] },
      ],
    });
  });
}

async function moveToControllers(trial: Trial, source: Site) {
  const { site, clients } = trial;
  trial.props = { auth: AUTH, controllers: { size: 1 }, brokers: { clusterMode: 'CONTROLLER', replicaPerGroup: 1 } };
  const ship = async (stage: Stage | undefined, chart = {}) => {
    await site.applyObjects(trial.synth(stage, chart));
    await site.rollout('mq');
    site.note('rolled out', stage);
  };
  await Promise.all([deployStatic(source), ship(undefined, { declaresOrder: false })]);
  const [oldBrokers, servers] = [await source.incarnations('broker'), await trial.servers()];
  await clients.start(trial.oldNameServer);
  await clients.expectSendsOn('before JOIN', STATIC_GROUPS);

  await ship('JOIN');
  await trial.expectJoined(STATIC_GROUPS);
  await ship('DRAIN');
  await trial.expectMovedTo(NEW_GROUPS, 'DRAIN');
  await clients.repoint(trial.newNameServer);
  await ship(undefined);
  soft(site, await source.incarnations('broker')).toEqual(oldBrokers);

  await source.saveLogs();
  await source.remove();
  await clients.expectSendsOn('the old cluster removed', NEW_GROUPS);
  await trial.expectNothingLost(trial.newNameServer, NEW_GROUPS);
  soft(site, await trial.servers()).toEqual(servers);
}

labTest(
  'a static cluster of this library moves to controller mode under traffic, with its reconciler running',
  () =>
    withSite('move-static', (source) =>
      withSite('move-controller', async (site) => {
        await provide('rocketmq-4');
        for (const each of [source, site]) {
          await each.create();
          await each.setSecret('admin', ADMIN.secretKey);
        }
        await Trial.run(site, source.nameServer('old'), ADMIN, (trial) => moveToControllers(trial, source));
      }),
    ),
  40 * MINUTES,
);
