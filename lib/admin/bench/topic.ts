/** Makes and removes the topic of one run of `bench`. */
import { randomBytes } from 'node:crypto';
import { ClusterConnection } from '../../connection/cluster-connection';
import { findMasters, Master } from '../../connection/masters';
import { READ, WRITE } from '../../engine/state/closed-topics';
import { BENCH_PREFIX, isBenchTopic } from '../../model/entries/bench-topic';
import { TopicConfig } from '../../remoting/broker-metadata';
import { attempt } from '../../remoting/errors';
import { mapBounded } from '../../support/concurrency';
import { some } from '../../support/text';

/** As many as a topic has by default. */
export const BENCH_QUEUES = 8;
/** A spare bit of a topic's flags. It tells a topic that `bench` made from one that only has such a name. */
const MADE_BY_BENCH = 1 << 19;

export const newBenchTopic = (): string => BENCH_PREFIX + randomBytes(6).toString('hex');

export const isMadeByBench = ({ topicName, topicSysFlag = 0 }: TopicConfig): boolean =>
  isBenchTopic(topicName) && (topicSysFlag & MADE_BY_BENCH) !== 0;

/** Every master has answered when this ends, even if one has refused, so that a removal cannot overtake a creation. */
export async function createBenchTopic(masters: readonly Master[], topicName: string): Promise<void> {
  const topic = {
    topicName,
    readQueueNums: BENCH_QUEUES,
    writeQueueNums: BENCH_QUEUES,
    perm: READ | WRITE,
    order: false,
    topicSysFlag: MADE_BY_BENCH,
  };
  const answers = await mapBounded(masters, ({ broker }) => attempt(() => broker.putTopic(topic)));
  const problems = answers.flatMap(({ problem }) => problem ?? []);
  if (problems.length > 0) throw new Error(`cannot create a topic for the load: ${some(problems)}`);
}

export interface Removal {
  /** The broker groups that had it. */
  readonly removedFrom: readonly string[];
  /** Why some of it may be left. */
  readonly problems: readonly string[];
}

/**
 * The masters are found anew, since one may have been elected, or a new broker group may have copied the topic.
 * `madeOn` names the broker groups that must answer; without it, all must.
 */
export async function removeBenchTopic(
  connection: ClusterConnection,
  topic: string,
  madeOn?: readonly string[],
): Promise<Removal> {
  const { cluster, masters, missing } = await findMasters(connection);
  const readings = await mapBounded(masters, (master) =>
    attempt(async () => ({ master, config: (await master.broker.topics()).topics.get(topic) })),
  );
  const copies = readings.flatMap(({ value }) => (value?.config ? { ...value, config: value.config } : []));
  const foreign = copies.find(({ config }) => !isMadeByBench(config));
  if (foreign) throw new Error(`bench did not make ${topic} on ${foreign.master.group}, and so leaves it alone`);

  const deletions = await mapBounded(copies, ({ master }) =>
    attempt(() => master.broker.deleteTopic(topic).then(() => master.group)),
  );
  const routes = await mapBounded(await connection.nameServers(), ({ nameServer }) =>
    attempt(() => nameServer.deleteRoute(topic, cluster)),
  );
  // A broker group that has died is no longer among those that name servers list.
  const silent = madeOn?.filter((name) => !masters.some(({ group }) => group === name));
  return {
    removedFrom: deletions.flatMap(({ value }) => value ?? []),
    problems: [
      ...(silent?.map((name) => `${name} has no master that answers`) ?? missing),
      ...[...readings, ...deletions, ...routes].flatMap(({ problem }) => problem ?? []),
    ],
  };
}
