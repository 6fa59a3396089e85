/** What the trials of `migrateFrom` share: the old cluster, the new one's chart, and the checks from outside. */
import { Duration } from 'cdk8s';
import { RocketMQClusterProps } from 'cdk8s-rocketmq';
import { soft } from './checks';
import {
  APPLICATION,
  DEAD_LETTER_TOPIC,
  MovingClients,
  OFFLINE_GROUP,
  ONLINE_GROUPS,
  ORDERED_TOPIC,
  TOPICS,
} from './moving-clients';
import { PlainCluster, PlainOptions, withPlainCluster } from './plain';
import { fromOutside } from './remote-laptop';
import { eventually } from './shell';
import { Site, withSite } from './site';
import { small } from './small';
import { Login, StockAdmin } from './stock-admin';

export const OLD_GROUPS = ['broker-a', 'broker-b'];
export const NEW_GROUPS = ['mq-0'];

/** Retries start at the third level, and the clients delay by the fifth. */
const DELAY_SECONDS = [1, 1, 2, 2, ...Array<number>(14).fill(5)];
export const DELAY_LEVELS = DELAY_SECONDS.map((seconds) => Duration.seconds(seconds));

/** A broker that is short of CPU would turn away a send that has waited for RocketMQ's 200 ms. */
export const BROKER_CONFIG = { transactionCheckInterval: 5000, waitTimeMillsInSendQueue: 10_000 };

const OLD_CLUSTER: PlainOptions = {
  version: '4.9.7',
  onNode: true,
  auth: true,
  groups: 2,
  replicas: 1,
  config: {
    ...Object.fromEntries(Object.entries(BROKER_CONFIG).map(([key, value]) => [key, String(value)])),
    messageDelayLevel: DELAY_SECONDS.map((seconds) => `${seconds}s`).join(' '),
    // With the short interval, RocketMQ's 15 checks would give a transaction up after 75 s.
    transactionCheckMax: '180',
    autoCreateTopicEnable: 'false',
  },
  accounts: [
    {
      ...APPLICATION,
      admin: false,
      defaultTopicPerm: 'DENY',
      defaultGroupPerm: 'SUB',
      topicPerms: TOPICS.map((topic) => `${topic}=PUB|SUB`),
    },
  ],
};

type MigrateFrom = NonNullable<RocketMQClusterProps['migrateFrom']>;
export type Stage = MigrateFrom['stage'];

/** One migration, from the cluster behind `oldNameServer` to the cluster `mq` of a site. */
export class Trial {
  readonly clients: MovingClients;
  /** It signs as the old cluster's admin, on the new brokers too. */
  readonly admin: StockAdmin;
  /** What every version of the chart has. */
  props: RocketMQClusterProps = {};

  private constructor(
    readonly site: Site,
    readonly oldNameServer: string,
    login: Login,
  ) {
    this.clients = new MovingClients(site);
    this.admin = new StockAdmin(site.dir, login);
  }

  /** The site's namespace must exist. */
  static async run(site: Site, oldNameServer: string, login: Login, work: (trial: Trial) => Promise<void>) {
    const stringData = { username: login.accessKey, password: login.secretKey };
    await site.applyObjects([{ apiVersion: 'v1', kind: 'Secret', metadata: { name: 'old-admin' }, stringData }]);
    const trial = new Trial(site, oldNameServer, login);
    try {
      await work(trial);
    } finally {
      trial.clients.stop();
      trial.admin.stop();
    }
  }

  get newNameServer() {
    return this.site.nameServer('mq');
  }

  /** Writes the manifests of a stage, or those without `migrateFrom`. */
  synth(stage: Stage | undefined, { declaresOrder = true, delayLevels = DELAY_LEVELS } = {}) {
    return this.site.synth((chart) => {
      const mq = small(chart, 'mq', {
        auth: {},
        delayLevels,
        ...this.props,
        brokers: { ...this.props.brokers, config: BROKER_CONFIG },
        migrateFrom: stage && {
          stage,
          nameServers: this.oldNameServer,
          auth: { secretName: 'old-admin' },
          carryOver: [OFFLINE_GROUP],
          clientsReachPods: true,
        },
      });
      if (declaresOrder) mq.addTopic(ORDERED_TOPIC, { type: 'FIFO', queues: 4 });
    });
  }

  /** Runs the CLI on the manifests that were written last. */
  async cli(command: string, ...args: string[]) {
    const result = await this.site.cli(command, args, { ...fromOutside(this.site), mayFail: true });
    this.site.note([command, ...args].join(' '), { code: result.code, output: result.output.slice(-4000) });
    soft(this.site, result.output).not.toContain(APPLICATION.secretKey);
    return result;
  }

  /** Expects `plan` to fail, with refusals that say all of this. */
  async expectRefused(...reasons: RegExp[]) {
    const { code, stdout } = await this.cli('plan', '--json');
    const refusals = JSON.stringify(JSON.parse(stdout).clusters?.[0].refusals ?? []);
    soft(this.site, code).toBe(1);
    for (const reason of reasons) soft(this.site, refusals).toMatch(reason);
  }

  /** Every server's pod, which is equal twice only if none restarted between. */
  async servers() {
    const roles = await Promise.all(
      ['broker', 'name-server', 'controller'].map((role) => this.site.incarnations(role)),
    );
    return Object.assign({}, ...roles);
  }

  /** Waits until producers use the new brokers beside the old ones, which keep the ordered topic. */
  async expectJoined(oldGroups: string[]) {
    await eventually('producers to find the new brokers', 90, async () => {
      const { storedOn } = await this.clients.endPeriod('JOIN');
      for (const topic of ['plain', 'transactional'])
        expect(Object.keys(storedOn[topic] ?? {})).toContain(NEW_GROUPS[0]);
    });
    await this.clients.expectSendsOn('after JOIN', [...oldGroups, ...NEW_GROUPS].sort(), oldGroups);
    await this.clients.doom();
  }

  /** Ends the period of a stage that has moved all sends to these broker groups. */
  async expectMovedTo(groups: string[], stage: string) {
    await this.clients.endPeriod(stage, { mayPause: true });
    await this.clients.expectSendsOn(`after ${stage}`, groups);
  }

  /** Waits until the old name server routes to exactly these broker groups. */
  awaitOldRoute(groups: string[]) {
    return eventually(`the old name server to list ${groups.join(', ')}`, 180, async () =>
      expect(Object.keys(await this.admin.mastersOf(this.oldNameServer, 'plain')).sort()).toEqual(groups),
    );
  }

  /** Ends the traffic, and expects every message to have arrived, and every dead letter to be on these broker groups. */
  async expectNothingLost(nameServer: string, groups: string[]) {
    await this.clients.expectNothingLost();
    const bodies = await this.admin.bodiesOn(nameServer, DEAD_LETTER_TOPIC, groups);
    this.site.note('dead letters', {
      made: this.clients.doomed.length,
      found: new Set(bodies).size,
      copies: bodies.length,
    });
    soft(this.site, [...new Set(bodies)].sort()).toEqual(this.clients.doomed);
  }
}

/** Runs `work` with RocketMQ 4.9.7 under traffic. `meanwhile` runs while that starts. */
export function withOldCluster(
  name: string,
  work: (trial: Trial, old: PlainCluster) => Promise<void>,
  meanwhile?: (trial: Trial) => Promise<unknown>,
) {
  return withSite(name, async (site) => {
    await site.create();
    await withPlainCluster(OLD_CLUSTER, (old) =>
      Trial.run(site, old.nameServer, old.login, async (trial) => {
        await Promise.all([startTraffic(trial, old), meanwhile?.(trial)]);
        await trial.clients.endPeriod('while the new cluster starts');
        await trial.clients.expectSendsOn('before JOIN', OLD_GROUPS);
        await work(trial, old);
      }),
    );
  });
}

async function startTraffic({ admin, clients }: Trial, { nameServer, cluster }: PlainCluster) {
  for (const topic of TOPICS)
    await admin.run(nameServer, 'updateTopic', '-c', cluster, '-t', topic, '-r', '2', '-w', '2');
  for (const group of [...ONLINE_GROUPS, OFFLINE_GROUP])
    await admin.run(nameServer, 'updateSubGroup', '-c', cluster, '-g', group);
  await clients.start(nameServer);
  const progress = await admin.run(nameServer, 'consumerProgress', '-g', OFFLINE_GROUP);
  for (const group of OLD_GROUPS) expect(progress).toMatch(new RegExp(`^plain +${group} +\\d+ +\\d+ +[1-9]`, 'm'));
}
