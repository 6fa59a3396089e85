/** Tells a message's story from what brokers store, and from traces if clients write them. It only reads. */
import { Masters } from '../../connection/masters';
import { TRACE_TOPIC } from '../../model/entries/entries';
import { isSystemGroup } from '../../model/entries/system-entries';
import { attempt } from '../../remoting/errors';
import { idOf, keysOf, Property } from '../../remoting/message-record';
import { mapBounded } from '../../support/concurrency';
import { findTopic } from '../lookup';
import { eventOfCopy, eventsOf, TraceEvent } from './events';
import {
  commonPlaces,
  Copy,
  findByOffsetId,
  findCopies,
  Finding,
  findTraces,
  idsOf,
  merged,
  placesOfGroup,
  senderBackOf,
  Term,
  Traced,
} from './evidence';

export interface TraceQuery {
  readonly topic: string;
  /** An id may be the producer's, or the broker's offset id. */
  readonly term: Term;
  /** Of the messages that have the key, the newest so many are told. */
  readonly count: number;
  /** @default RocketMQ's own, or the one that the brokers' settings name */
  readonly traceTopic?: string;
}

/** Where a message stands for one consumer group, by what brokers store. */
export interface Standing {
  readonly group: string;
  /**
   * `passed` and `waiting` compare the group's offset with the last copy that was stored for it. An offset also passes a
   * message that is filtered out or skipped.
   */
  readonly state: 'dead' | 'retry-due' | 'waiting' | 'passed' | 'no-offset' | 'unknown';
  /** How many times it has been sent back. */
  readonly retries: number;
  /** While it waits: the messages before it in its queue that the group's offset has not passed either. */
  readonly behind?: number;
  readonly dueAt?: number;
  /** What a trace says of the last delivery. Absent if there is none. */
  readonly lastTraced?: 'delivered' | 'consumed' | 'failed';
}

export interface Story {
  readonly id: string;
  readonly keys: readonly string[];
  readonly tag: string | null;
  /** Oldest first. */
  readonly events: readonly TraceEvent[];
  readonly consumerGroups: readonly Standing[];
}

export interface Stories {
  /** Oldest first. */
  readonly stories: readonly Story[];
  readonly traceTopic: string;
  /** Why there may be more to tell. */
  readonly gaps: readonly string[];
}

interface Search {
  readonly cluster: Masters;
  readonly topic: string;
  readonly traceTopic: string;
  /** The consumer groups that subscribe to the topic, or have offsets for it. */
  readonly readers: readonly string[];
}

interface Evidence {
  readonly copies: readonly Copy[];
  readonly traces: readonly Traced[];
  readonly groups: readonly string[];
  readonly gaps: readonly string[];
}

export async function trace(cluster: Masters, query: TraceQuery): Promise<Stories> {
  const { topic, term, count } = query;
  if (/^%(RETRY|DLQ)%/.test(topic))
    throw new Error(`${topic} holds a consumer group's copies; give the topic that the message was sent to`);
  await findTopic(cluster, topic);
  if (query.traceTopic !== undefined) await findTopic(cluster, query.traceTopic);
  const traceTopic = query.traceTopic ?? cluster.masters[0]?.config.get('msgTraceTopicName') ?? TRACE_TOPIC;
  const readers = await readersOf(cluster, topic);
  const search = { cluster, topic, traceTopic, readers: readers.found };

  const first = term.by === 'key' ? await gather(search, term) : await gatherById(search, term);
  const ids = idsIn(first);
  const told = await mapBounded(ids.slice(-count), async (id) => {
    // A key's page of hits may be full of other messages, and a trace of a delivery need not have the key.
    const more = term.by === 'key' ? await gather(search, { ...term, by: 'id', text: id }) : first;
    return storyOf(id, { ...more, copies: [...first.copies, ...more.copies] });
  });
  const { found: stories, gaps } = merged(told);
  const untold = `${ids.length} messages were found with that key, and only the newest ${count} told; raise --count`;
  const all = [...cluster.missing, ...readers.gaps, ...first.gaps, ...gaps, ...(ids.length > count ? [untold] : [])];
  return { stories, traceTopic, gaps: [...new Set(all)] };
}

async function readersOf({ masters }: Masters, topic: string): Promise<Finding<string>> {
  const answers = await mapBounded(masters, ({ messages }) => attempt(() => messages.readersOf(topic)));
  return {
    // A broker notes how far broadcast consumers have pulled under `group@broadcast`.
    found: answers.flatMap(({ value = [] }) => value).filter((name) => !isSystemGroup(name) && !name.includes('@')),
    gaps: answers.flatMap(({ problem }) => (problem ? `consumer groups may be missing: ${problem}` : [])),
  };
}

async function gather({ cluster, topic, traceTopic, readers }: Search, term: Term): Promise<Evidence> {
  const [common, traced] = await Promise.all([
    findCopies(cluster, topic, commonPlaces(topic), term),
    findTraces(cluster, traceTopic, term),
  ]);
  const traces = traced.found.filter((record) => !('topic' in record) || record.topic === topic);
  // A consumer group that stores its offsets elsewhere, or has lost them, shows only in what it did.
  const active = [
    ...common.found.flatMap((copy) => senderBackOf(copy) ?? []),
    ...traces.flatMap((record) => (record.type === 'SubBefore' ? record.group : [])),
  ];
  const groups = [...new Set([...readers, ...active])].sort();
  const places = groups.flatMap((group) => placesOfGroup(topic, group));
  const { found: copies, gaps } = merged([common, await findCopies(cluster, topic, places, term)]);
  return { copies, traces, groups, gaps: [...gaps, ...traced.gaps] };
}

/** The index knows no offset id, and no id in lower case. */
async function gatherById(search: Search, term: Term): Promise<Evidence> {
  const evidence = await gather(search, term);
  if (idsIn(evidence).length > 0 || !/^[\da-f]+$/i.test(term.text)) return evidence;
  const { found, gaps } = await findByOffsetId(search.cluster, search.topic, term.text);
  const [first] = found;
  const text = first ? idOf(first.record) : term.text.toUpperCase();
  const again = text === term.text ? evidence : await gather(search, { ...term, text });
  // A message that its producer gave no id is in no index.
  const stored = found.filter(({ record }) => record.topic === search.topic);
  return { ...again, copies: [...stored, ...again.copies], gaps: [...again.gaps, ...(first ? [] : gaps)] };
}

/** In the order in which each was first seen. */
function idsIn({ copies, traces }: Evidence): string[] {
  const own = new Set(copies.map(({ record }) => idOf(record)));
  const sightings = [
    // A message that its producer gave no id is known by its offset id, which its retries have as their origin.
    ...copies.map(({ record }) => ({ id: idsOf(record).findLast((id) => own.has(id)) ?? '', at: record.storedAt })),
    ...traces.map(({ id, at }) => ({ id, at: at ?? Number.MAX_SAFE_INTEGER })),
  ];
  return [...new Set(sightings.sort((a, b) => a.at - b.at).map(({ id }) => id))];
}

async function storyOf(id: string, evidence: Evidence): Promise<Finding<Story>> {
  const own = evidence.copies.filter(({ record }) => idsOf(record).includes(id));
  const copies = [...new Map(own.map((copy) => [`${copy.master.group} ${copy.record.offsetId}`, copy])).values()].sort(
    (a, b) => a.record.storedAt - b.record.storedAt || a.record.commitLogOffset - b.record.commitLogOffset,
  );
  const events = eventsOf(copies, evidence.traces);
  const { found: consumerGroups, gaps } = merged(
    await mapBounded(evidence.groups, (group) => standingOf(group, copies, events)),
  );
  const record = copies[0]?.record;
  const keys = record ? keysOf(record) : [];
  const story = { id, keys, tag: record?.properties.get(Property.tag) ?? null, events, consumerGroups };
  return { found: [story], gaps: [...evidence.gaps, ...gaps] };
}

const isOfConsumer = (kind: TraceEvent['kind']): kind is NonNullable<Standing['lastTraced']> =>
  kind === 'delivered' || kind === 'consumed' || kind === 'failed';

/** There is no standing for a message that no consumer can get yet, such as a timed one. */
async function standingOf(
  group: string,
  copies: readonly Copy[],
  events: readonly TraceEvent[],
): Promise<Finding<Standing>> {
  const last = copies.findLast(
    (copy) => copy.place.kind === 'stored' || (copy.place.group ?? senderBackOf(copy)) === group,
  );
  const lastTraced = events.flatMap((one) => (one.group === group && isOfConsumer(one.kind) ? one.kind : [])).at(-1);
  const standing = (facts: Pick<Standing, 'state' | 'behind' | 'dueAt'>, gap?: string): Finding<Standing> => ({
    found: [{ group, ...facts, retries: last?.record.reconsumeTimes ?? 0, lastTraced }],
    gaps: gap ? [gap] : [],
  });
  if (!last) return lastTraced ? standing({ state: 'unknown' }) : { found: [], gaps: [] };
  const { place, master, record } = last;
  if (place.kind === 'dead') return standing({ state: 'dead' });
  if (place.kind === 'held') return standing({ state: 'retry-due', dueAt: eventOfCopy(last).dueAt });
  const { value: offset, problem } = await attempt(() => master.messages.storedOffset(group, record));
  if (problem) return standing({ state: 'unknown' }, `the offset of ${group} could not be read: ${problem}`);
  // A broker makes a retry topic when it is first needed, and the group's offset there later.
  if (offset === undefined) return standing({ state: place.kind === 'retry' ? 'waiting' : 'no-offset' });
  const behind = record.queueOffset - offset;
  return standing(behind < 0 ? { state: 'passed' } : { state: 'waiting', behind });
}
