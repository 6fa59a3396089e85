/**
 * A change takes several rounds, and each would go through all its topics. So the planner gets one of those that differ
 * only in name, and the others are put beside it. The preview and the last round have them all.
 */
import { DesiredState, matchesAny } from '../../model/desired-state';
import { limitProblem, TopicEntry } from '../../model/entries/entries';
import { subscriptionsOf } from '../../model/entries/subscriptions';
import { HealthyCluster } from '../healthy-cluster/healthy-cluster';
import { rehearse, Round } from './rehearsal';
import { entriesOf, Side } from '../reading/side';

/** For a topic, an earlier one that is changed in the same way. The first of each kind is not in it. */
export type AlikeTopics = ReadonlyMap<string, string>;

/** Makes a function that gives a topic without its name, as text. Neighbours are mostly alike, and then share that. */
function describer(): (topic: TopicEntry | undefined) => string {
  const fields = Object.keys(TopicEntry.shape).filter((key) => key !== 'name') as (keyof TopicEntry)[];
  let last: { readonly topic: TopicEntry; readonly text: string } | undefined;
  return (topic) => {
    if (!topic) return '';
    if (!last || fields.some((key) => topic[key] !== last?.topic[key]))
      last = { topic, text: JSON.stringify({ ...topic, name: '' }) };
    return last.text;
  };
}

/** The topics that applications declare, and that the cluster's own chart may declare too. */
export const publishedTopics = ({ publications }: Side): string[] =>
  publications.flatMap(({ entries }) => entries.topics.map(({ name }) => name));

/** An application that passes a limit is turned away, and would not be if there were fewer topics. */
function passesLimit(side: Side): boolean {
  if (side.publications.length === 0) return false;
  const topics = entriesOf(side).flatMap((entries) => entries.topics);
  return limitProblem({ topics, consumerGroups: [], users: [] }) !== undefined;
}

/** The topics that a transfer, a subscription or an application's chart names, which sets them apart. */
function namedElsewhere(current: Side, old: Side | undefined): Set<string> {
  const pairs = [...(old?.desired?.transfers ?? []), ...entriesOf(current).flatMap(subscriptionsOf)];
  return new Set([
    ...pairs.map(({ topic }) => topic),
    ...publishedTopics(current),
    ...(old ? publishedTopics(old) : []),
  ]);
}

const namesOfGroups = (side: Side | undefined): string | undefined =>
  side?.desired?.groups.map(({ name }) => name).join();

/** With no `old`, every topic is new. */
export function alikeTopics(current: Side, old?: Side): AlikeTopics {
  const { desired } = current;
  // A transfer has a time limit, which rounds that are made twice would use up.
  if (!desired || desired.transfers.length > 0 || passesLimit(current)) return new Map();
  const named = namedElsewhere(current, old);
  const before = new Map(old?.desired?.entries.topics.map((topic) => [topic.name, topic]));
  // A FIFO topic's name decides its group.
  const candidates = desired.entries.topics.filter(
    ({ name, type }) => type !== 'FIFO' && before.get(name)?.type !== 'FIFO' && !named.has(name),
  );
  // The topics that do not change are worth leaving out only of the many rounds in which a group opens or is drained.
  const hasManyRounds = namesOfGroups(current) !== namesOfGroups(old);

  const [describeOld, describeNew] = [describer(), describer()];
  const firsts = new Map<string, Map<string, string>>();
  const alike = new Map<string, string>();
  for (const topic of candidates) {
    const { name } = topic;
    const [from, to] = [describeOld(before.get(name)), describeNew(topic)];
    if (from === to && !hasManyRounds) continue;
    const origin = matchesAny(desired.discard.topics, name) ? `discarded ${from}` : from;
    const byOrigin = firsts.get(to) ?? new Map<string, string>();
    const first = byOrigin.get(origin);
    if (first === undefined) firsts.set(to, byOrigin.set(origin, name));
    else alike.set(name, first);
  }
  return alike;
}

export function withoutAlike(desired: DesiredState, alike: AlikeTopics): DesiredState {
  const topics = desired.entries.topics.filter(({ name }) => !alike.has(name));
  return { ...desired, entries: { ...desired.entries, topics } };
}

export async function rehearseOneOfEach(
  cluster: HealthyCluster,
  desired: DesiredState,
  alike: AlikeTopics,
): Promise<readonly Round[]> {
  if (alike.size === 0) return [];
  for (const store of cluster.servers.allStores()) store.keepTopics((name) => !alike.has(name));
  const { rounds } = await rehearse(cluster, withoutAlike(desired, alike));
  for (const store of cluster.servers.allStores()) store.copyTopics(alike);
  // The topics that were left out are no longer declared in these rounds, and must not pass for deleted ones.
  return rounds.map((round) => ({ ...round, plan: { ...round.plan, laterRisks: [] } }));
}
