/** What the tests of accidents do to a cluster, and how they look at it. */
import { RocketMQClusterProps } from 'cdk8s-rocketmq';
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { eventually, ROOT, run } from './shell';
import { Site } from './site';

export const WORKERS = ['worker-1', 'worker-2', 'worker-3'];

export const ON_WORKERS: RocketMQClusterProps = {
  nodeSelector: { 'lab/worker': 'yes' },
  tolerations: [{ key: 'lab/worker', operator: 'Exists' }],
};

/** A few hundred messages fill a segment. */
export const SMALL_SEGMENTS = { mappedFileSizeCommitLog: 131_072, maxMessageSize: 16_384 };

export const lab = (...args: string[]) => promisify(execFile)(join(ROOT, 'test/lab/lab'), args);

/** Starts the workers, and undoes what a test has done to them. */
export async function mendWorkers() {
  await lab('workers');
  await run(['kubectl', 'uncordon', ...WORKERS]);
  await run(['kubectl', 'taint', 'node', ...WORKERS, 'node.kubernetes.io/out-of-service-'], { mayFail: true });
}

export const drain = (node: string) => run(['kubectl', 'drain', node, '--delete-emptydir-data', '--timeout=12m']);

export const clientAddress = ({ namespace }: Site) => `mq-namesrv-client.${namespace}.svc.cluster.local:9876`;

export async function podsOn(site: Site, node: string): Promise<string[]> {
  const { items } = await site.get('pods', '--field-selector', `spec.nodeName=${node}`);
  return items.map(({ metadata }) => metadata.name);
}

export const nodeOf = async (site: Site, pod: string): Promise<string> => (await site.get('pod', pod)).spec.nodeName;

/** The master of mq-0, as producers of the topic ledger are told. */
export async function masterOf(site: Site) {
  const route = await site.tools.mqadmin('topicRoute', '-n', clientAddress(site), '-t', 'ledger');
  const [, master] = /\b0"?: ?"(mq-0-[^.]+)/.exec(route) ?? [];
  if (!master) throw new Error(`mq-0 has no master: ${route}`);
  return master;
}

/** The pods stop at once, and their claims go with them. */
export async function loseVolumes(site: Site, ...pods: string[]) {
  const claims = pods.map((pod) => `${pod.includes('controller') ? 'controller' : 'broker'}-storage-${pod}`);
  await site.kubectl('delete', 'pvc', ...claims, '--wait=false');
  await site.kubectl('delete', 'pod', ...pods, '--grace-period=1');
}

/** Until it gets a new pod, its start script finds a directory where it would write its config. */
export async function breakPod(site: Site, pod: string) {
  await site.kubectl('exec', pod, '--', 'mkdir', '/tmp/server.conf.new');
  await site.crash(pod);
}

export async function expectEvent(site: Site, reason: string, seconds = 120): Promise<string> {
  return eventually(`an Event ${reason}`, seconds, async () => {
    const { items } = await site.get('events', '--field-selector', `reason=${reason}`);
    expect(items).not.toEqual([]);
    return items.at(-1).message;
  });
}

async function checksumsOf(site: Site, pod: string) {
  const sums = await site.kubectl('exec', pod, '--', 'bash', '-c', 'cd "$STORE/commitlog" && md5sum [0-9]*');
  return sums.trim().split('\n');
}

/** The checksums of a broker's full segments. The last may be made ahead of time, while the one before it is written. */
export const segmentsOf = async (site: Site, pod: string) => (await checksumsOf(site, pod)).slice(0, -2);

/** Waits until every member has these segments. */
export async function expectSameLog(site: Site, pods: string[], expected: string[]) {
  await eventually('every member to have the whole log', 120, async () => {
    for (const pod of pods) expect((await checksumsOf(site, pod)).slice(0, expected.length)).toEqual(expected);
  });
}
