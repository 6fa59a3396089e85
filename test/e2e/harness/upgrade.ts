/** What the tests of an upgrade of the library share: the old releases, and the accounts that an upgrade must keep. */
import * as current from 'cdk8s-rocketmq';
import { randomBytes } from 'node:crypto';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { consumerOffsets, soft } from './checks';
import { buildOldRelease, Release } from './old-release';
import { eventually, ROOT } from './shell';
import { Site } from './site';
import { RECONCILER_IMAGE, sized } from './small';
import { Stack, writeProject } from './stack';

export type Library = typeof current;

const OUTPUT = join(ROOT, 'test/e2e/output', `releases-${randomBytes(2).toString('hex')}`);
const built = new Map<Release, Promise<void>>();

export async function oldLibrary(release: Release): Promise<Library> {
  if (!built.has(release)) built.set(release, buildOldRelease(release, join(OUTPUT, release)));
  await built.get(release);
  return import(join(OUTPUT, release, 'build/lib/index.js'));
}

export const removeOldReleases = () => rmSync(OUTPUT, { recursive: true, force: true });

/** A stack whose project has that release installed, until `install` gives it this one. */
export async function oldStack(site: Site, release: Release, args = {}) {
  const project = writeProject(site, join(OUTPUT, release, site.namespace));
  const stack = await Stack.in(site, project, { DEPLOYMENT_ARGS: JSON.stringify(args) });
  return { stack, install: () => void (stack.cwd = writeProject(site, site.dir)) };
}

/**
 * Sizes a chart's servers for the lab. Two name servers are the fewest that can be rolled with routes to be had
 * throughout.
 */
export function shrunk({ brokers = {}, proxy, ...props }: current.RocketMQClusterProps): current.RocketMQClusterProps {
  return {
    reconciler: { image: RECONCILER_IMAGE },
    ...props,
    nameService: { ...props.nameService, size: 2, ...sized(768, true) },
    ...(brokers.clusterMode !== 'STATIC' && { controllers: { ...props.controllers, size: 1, ...sized(768, true) } }),
    ...(proxy !== undefined && { proxy: proxy && { ...(proxy as object), size: 1, ...sized(1024, true) } }),
    brokers: { ...brokers, ...sized(1536, true), config: { timerFlushIntervalMs: 30_000, ...brokers.config } },
  };
}

/** The topic `ledger` and its user `app`, who reads it as the group `ledger`, and has done so as the group `earlier`. */
export function addLedger(mq: current.RocketMQCluster) {
  const [topic, app] = [mq.addTopic('ledger', { queues: 4 }), mq.addUser('app')];
  topic.grantPublish(app);
  for (const group of ['ledger', 'earlier']) topic.grantConsume(app, mq.addConsumerGroup(group));
  return app;
}

export async function loginOf(site: Site, cluster: string, user = 'app') {
  return { LEDGER_USER: user, LEDGER_PASSWORD: await site.password(`${cluster}-user-${user}`) };
}

export async function serversOf(site: Site) {
  const roles = ['name-server', 'controller', 'broker', 'proxy'];
  const incarnations = await Promise.all(roles.map((role) => site.incarnations(role)));
  return Object.assign({}, ...incarnations) as Record<string, string>;
}

/** Expects that none of these pods is left. A proxy's successor has another name. */
export function expectGone(before: Record<string, string>, after: Record<string, string>) {
  const uidOf = (incarnation = '') => incarnation.split(' ')[0];
  expect(Object.keys(before).filter((pod) => uidOf(after[pod]) === uidOf(before[pod]))).toEqual([]);
}

/** Lets the group `earlier` read some messages and stop. The result expects its offsets to be the same still. */
export async function settleOffsets(site: Site, cluster: string, queues: number) {
  const asAdmin = async () => {
    await site.tools.login('admin', await site.password(`${cluster}-user-admin`));
    const offsets = await consumerOffsets(site, cluster, 'earlier', 'ledger');
    // mqadmin also lists the queues of a group that is being drained, which got none of these messages.
    return Object.fromEntries(Object.entries(offsets).filter(([, offset]) => offset > 0));
  };
  const ledger = await site.tools.ledger(site.nameServer(cluster), 'ledger', 'earlier', await loginOf(site, cluster));
  await eventually('offsets on every queue', 180, async () =>
    expect(Object.keys(await asAdmin())).toHaveLength(queues),
  );
  expect(await ledger.finish('before the upgrade')).toMatchObject({ lost: 0, notStored: 0 });
  const offsets = await asAdmin();
  return async () => soft(site, await asAdmin()).toEqual(offsets);
}
