/** One run of `bench`: checks the brokers, makes a topic, loads it, and removes it whatever has happened. */
import { setTimeout as sleep } from 'node:timers/promises';
import { Master, Masters } from '../../connection/masters';
import { takesWrites } from '../../engine/state/closed-topics';
import { attempt } from '../../remoting/errors';
import { UsageAdmin } from '../../remoting/usage-admin';
import { mapBounded } from '../../support/concurrency';
import { messageOf, some } from '../../support/text';
import { Load, Measured, sendLoad } from './load';
import { ceilingOf, checkRoom, disksOf } from './room';
import { createBenchTopic, isMadeByBench, newBenchTopic, removeBenchTopic } from './topic';
import { takesSends } from '../route';

export interface BenchRequest extends Load {
  /** @default every one that takes sends, but for one that holds only traces */
  readonly brokerGroup?: string;
  /** Ends the load early. Its reason is a sentence. */
  readonly stop: AbortController;
  /** Is called before anything is written. */
  readonly onTopic: (topic: string) => void;
  readonly onProgress: (done: number, total: number) => void;
}

export interface Benched extends Measured {
  readonly topic: string;
  readonly brokerGroups: readonly string[];
  /** Why the load ended before its count and its duration. */
  readonly stoppedBecause: string | null;
  readonly topicRemoved: boolean;
  readonly warnings: readonly string[];
}

const WATCH_MS = 2000;

export const removalCure = (topic: string): string => `remove it with bench --remove ${topic}`;

export async function bench(cluster: Masters, request: BenchRequest): Promise<Benched> {
  const { stop, count, bodyBytes } = request;
  const masters = targetsOf(cluster, request);
  checkRoom(await disksOf(cluster, masters), count, bodyBytes, masters.length);
  const tables = await mapBounded(masters, async ({ broker }) => (await broker.topics()).topics);
  const others = new Set(tables.flatMap((table) => [...table.values()].filter(isMadeByBench).map((t) => t.topicName)));
  const topic = newBenchTopic();
  if (tables.some((table) => table.has(topic))) throw new Error(`there is already a topic ${topic}; run it again`);

  const brokerGroups = masters.map(({ group }) => group);
  if (stop.signal.aborted) throw new Error(`nothing was sent, because ${String(stop.signal.reason)}`);
  request.onTopic(topic);
  let measured: Measured;
  try {
    await createBenchTopic(masters, topic);
    measured = await watching(masters, topic, stop, () => sendLoad(masters, topic, request, stop, request.onProgress));
  } catch (error) {
    stop.abort(messageOf(error));
    const left = await cleanUp(cluster, topic, brokerGroups);
    throw left ? new Error(`${messageOf(error)}\n${left}`, { cause: error }) : error;
  }
  const stoppedBecause = stop.signal.aborted ? String(stop.signal.reason) : null;
  const left = await cleanUp(cluster, topic, brokerGroups);
  const warnings = [
    ...(request.brokerGroup === undefined ? leftOut(cluster) : []),
    ...[...others].map((other) => `another run has the topic ${other}; if that run was killed, ${removalCure(other)}`),
    ...(left ? [left] : []),
  ];
  return { ...measured, topic, brokerGroups, stoppedBecause, topicRemoved: !left, warnings };
}

function leftOut({ masters, missing }: Masters): string[] {
  const closed = masters.filter(({ config }) => !takesSends(config)).map(({ group }) => `${group} is closed to writes`);
  return [...missing, ...closed].map((reason) => `${reason}, and got no load`);
}

function targetsOf(cluster: Masters, { brokerGroup, bodyBytes }: BenchRequest): Master[] {
  // A cluster with isolated tracing has this group, to which no application sends its messages.
  const isForTraces = (group: string): boolean => group === `${cluster.cluster}-trace` && cluster.masters.length > 1;
  const named = cluster.masters.filter(({ group }) =>
    brokerGroup === undefined ? !isForTraces(group) : group === brokerGroup,
  );
  if (named.length === 0) {
    const choice = some(cluster.masters.map(({ group }) => group));
    throw new Error(`--broker-group is "${brokerGroup}", and no such group has a master; choose from ${choice}`);
  }
  const open = named.filter(({ config }) => takesSends(config));
  if (open.length === 0)
    throw new Error(`writes are closed on ${some(named.map(({ group }) => group))}; try again when they are open`);
  for (const { group, config } of open) {
    const limit = Number(config.get('maxMessageSize'));
    if (bodyBytes > limit) throw new Error(`--size is ${bodyBytes} bytes, and ${group} takes ${limit}; give less`);
  }
  return open;
}

/** A broker stores what reaches it even when it is closed, and the engine waits for such writes to end. So the load must look. */
async function reasonToStop({ group, link, broker }: Master, topic: string): Promise<string | undefined> {
  const [config, { usedRatio }, { topics }] = await Promise.all([
    broker.config(),
    new UsageAdmin(link).disk(),
    broker.topics(),
  ]);
  if (config.get('brokerId') !== '0') return `${group} has changed its master`;
  if (!takesSends(config) || !takesWrites(topics.get(topic))) return `${group} was closed to writes`;
  return 100 * usedRatio > ceilingOf(config) ? `the disk of ${group} is above ${ceilingOf(config)} %` : undefined;
}

async function watching<T>(
  masters: readonly Master[],
  topic: string,
  stop: AbortController,
  load: () => Promise<T>,
): Promise<T> {
  const ended = new AbortController();
  const watch = async (master: Master): Promise<void> => {
    while (await sleep(WATCH_MS, true, ended).catch(() => false)) {
      const { value, problem } = await attempt(() => reasonToStop(master, topic));
      const reason = problem ? `${master.group} cannot be watched (${problem})` : value;
      if (reason && !ended.signal.aborted) stop.abort(reason);
    }
  };
  const [result] = await Promise.all([load().finally(() => ended.abort()), ...masters.map(watch)]);
  return result;
}

/** Says what may be left, if anything. */
async function cleanUp({ connection }: Masters, topic: string, madeOn: readonly string[]): Promise<string | undefined> {
  const problems = await removeBenchTopic(connection, topic, madeOn).then(
    (removal) => removal.problems,
    (error: unknown) => [messageOf(error)],
  );
  return problems.length > 0 ? `the topic ${topic} may be left (${some(problems)}); ${removalCure(topic)}` : undefined;
}
