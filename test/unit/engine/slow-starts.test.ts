import { MINUTE, SECOND } from '../../simulation/time';
import {
  Delay,
  DISK_MOVES,
  DRIVER_STARTS,
  NO_ADDRESS_YET,
  NO_SECRET,
  NODE_COMES,
  NODE_IS_GIVEN_UP,
  pullFails,
  RECOVERS,
  SlowStarts,
} from '../../simulation/world/platforms/slow-starts';
import { SimulatedCluster } from '../support/cluster';
import { Story } from './in-world';

describe.each(['STATIC', 'CONTROLLER'] as const)('an evicted replica in mode %s', (mode) => {
  test.each<[string, Delay]>([
    ['its disk leaves another node', DISK_MOVES],
    ["its new node's CSI driver starts", DRIVER_STARTS],
    ['its new node has no address for it', NO_ADDRESS_YET],
    ['a node is added for it', NODE_COMES],
    ['the registry throttles its pull', pullFails('pull QPS exceeded')],
  ])('keeps its group closed, and the copies as they are, while %s', async (_, delay) => {
    const story = await Story.running({ mode });
    const { world } = story;
    story.stepMs = 2 * SECOND;
    world.platforms.push(new SlowStarts(world, delay, 40 * SECOND));
    const master = story.masterOf('mq-0');
    const { pod } = master.group.members.find((member) => member !== master)!;
    const seen = new Set<string>();
    story.onPass = () => {
      if (world.pods.servers.get(pod)?.state !== 'stuck') return;
      seen.add(`${story.openGroups.join()} ${mode === 'STATIC' ? master.settings.get('inSyncReplicas') : 2}`);
    };
    world.pods.terminate(world.pods.servers.get(pod)!);
    await story.run();
    expect([...seen]).toEqual(['mq-1 2']);
    expect(story.openGroups).toEqual(['mq-0', 'mq-1']);
  });
});

function delayed(delay: Delay, ms: number) {
  const cluster = new SimulatedCluster();
  cluster.stepMs = 5 * SECOND;
  cluster.world.platforms.push(new SlowStarts(cluster.world, delay, ms));
  cluster.apply(cluster.declare({ nameService: { size: 1 }, brokers: { size: 1, replicaPerGroup: 0 } }));
  return cluster;
}

test.each<[string, Delay, number]>([
  ['a node that takes 14 minutes', NODE_COMES, 14],
  ['a disk that takes 7 minutes to leave a dead node', DISK_MOVES, 7],
  ['a registry that throttles for 8 minutes', pullFails('429 Too Many Requests'), 8],
  ['a registry that times out for 3 minutes', pullFails('dial tcp 192.0.2.1:443: i/o timeout'), 3],
  ['a recovery of 20 minutes', RECOVERS, 20],
])('a run waits for %s, and for the rest of that start', async (_, delay, minutes) => {
  const cluster = delayed(delay, minutes * MINUTE);
  // A broker is ready only some time after it has opened its port.
  const { pods } = cluster.world;
  const probe = pods.probe.bind(pods);
  pods.probe = () => {
    const { state, since = 0 } = pods.servers.get('mq-0-master-0') ?? {};
    if (state !== 'running' || cluster.world.now - since > 20 * SECOND) probe();
  };
  await cluster.converge({ timeoutMs: 40 * MINUTE });
  expect(await cluster.plan()).toEqual([]);
});

test.each<[string, Delay, number]>([
  ['ImagePullBackOff', pullFails('docker.io/library/timeout:1: not found'), 1],
  ['secret "x" not found', NO_SECRET, 2],
  ['no node fits: Insufficient cpu', NODE_IS_GIVEN_UP, 3],
  ['failed to assign an IP address', NO_ADDRESS_YET, 3],
  ['ImagePullBackOff', pullFails('429 Too Many Requests'), 11],
  ['no node fits: Insufficient cpu', NODE_COMES, 18],
])('a lasting "%s" fails the run in time (%#)', async (reason, delay, minutes) => {
  const cluster = delayed(delay, Infinity);
  const began = cluster.world.now;
  await expect(cluster.converge({ timeoutMs: 40 * MINUTE })).rejects.toThrow(new RegExp(`cannot start: .*${reason}`));
  expect(Math.ceil((cluster.world.now - began) / MINUTE)).toBe(minutes);
});
