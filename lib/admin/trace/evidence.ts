/** Looks a key or an id up in every topic in which a message can leave a mark. */
import { Master, Masters } from '../../connection/masters';
import { DELAY_LEVELS } from '../../engine/state/hidden-backlog';
import { deadLetterTopic, retryTopic } from '../../model/entries/entries';
import { popRetryPrefixes } from '../../model/entries/pop-retries';
import { GIVEN_UP_TOPIC, HALF_TOPIC } from '../../model/entries/system-entries';
import { bodyOf } from '../../remoting/compression';
import { attempt } from '../../remoting/errors';
import { commitLogOffsetIn, idOf, keysOf, MessageRecord, Property } from '../../remoting/message-record';
import { decodeTraces, TraceRecord } from '../../remoting/trace-records';
import { mapBounded } from '../../support/concurrency';
import { originOf } from '../dead-letters';
import { hasId, mostHits } from '../peek';

/** A broker keeps a timed message here until it is due. */
const TIMER_TOPIC = 'rmq_sys_wheel_timer';

/** A topic that can hold a copy of a message, and what it means if it does. */
export type Place =
  | { readonly kind: 'stored' | 'held' | 'half' | 'given-up'; readonly topic: string; readonly group?: undefined }
  | { readonly kind: 'retry' | 'dead'; readonly topic: string; readonly group: string };

export interface Copy {
  readonly place: Place;
  readonly master: Master;
  /** Without its body. */
  readonly record: MessageRecord;
}

/** A trace record, and the address of the client that wrote it. */
export type Traced = TraceRecord & { readonly client: string };

export interface Term {
  readonly by: 'key' | 'id';
  readonly text: string;
  /** When a copy or a trace was stored. @default any time */
  readonly until?: number;
}

export interface Finding<T> {
  readonly found: readonly T[];
  /** Why there may be more. */
  readonly gaps: readonly string[];
}

export const commonPlaces = (topic: string): Place[] => [
  { kind: 'stored', topic },
  { kind: 'held', topic: DELAY_LEVELS },
  { kind: 'held', topic: TIMER_TOPIC },
  { kind: 'half', topic: HALF_TOPIC },
  { kind: 'given-up', topic: GIVEN_UP_TOPIC },
];

export const placesOfGroup = (topic: string, group: string): Place[] => [
  { kind: 'retry', topic: retryTopic(group), group },
  ...popRetryPrefixes(group).map((prefix): Place => ({ kind: 'retry', topic: prefix + topic, group })),
  { kind: 'dead', topic: deadLetterTopic(group), group },
];

/** The consumer group that has sent a held copy back, to get it again later. */
export const senderBackOf = ({ place, record }: Pick<Copy, 'place' | 'record'>): string | undefined =>
  place.kind === 'held' ? /^%(?:RETRY|DLQ)%(.+)/.exec(record.properties.get(Property.realTopic) ?? '')?.[1] : undefined;

/** A copy that a client has sent back by itself may have an id of its own. */
export const idsOf = (record: MessageRecord): string[] => [
  idOf(record),
  ...[record.properties.get(Property.originId) ?? []].flat(),
];

/** Retry and system topics hold the messages of many topics, whose keys may be alike. */
function isFrom(topic: string, place: Place, record: MessageRecord): boolean {
  const group = place.group ?? senderBackOf({ place, record });
  if (group === undefined) return place.kind === 'stored' || record.properties.get(Property.realTopic) === topic;
  const isPopRetry = place.kind === 'retry' && place.topic !== retryTopic(group);
  return isPopRetry || originOf(group, record).topic === topic;
}

async function lookUp(master: Master, topic: string, { by, text, until }: Term): Promise<Finding<MessageRecord>> {
  const { group, config, messages } = master;
  if (config.get('messageIndexEnable') === 'false')
    return { found: [], gaps: [`${group} keeps no index, since messageIndexEnable is off`] };
  const { value: hits, problem } = await attempt(() =>
    messages.lookUp(topic, by, text, 0, until ?? Number.MAX_SAFE_INTEGER),
  );
  if (!hits) return { found: [], gaps: [`${topic} on ${group} could not be searched: ${problem}`] };
  const most = await mostHits(master, by);
  const full = `${group} gave a full page of ${most} hits for ${text} in ${topic}, so older ones may be missing; reach them with --until`;
  // The index is one of hashes, and has a message once for each of its keys.
  const own = new Map(hits.filter((hit) => hit.topic === topic).map((hit) => [hit.commitLogOffset, hit]));
  return { found: [...own.values()], gaps: hits.length < most ? [] : [full] };
}

export const merged = <T>(findings: readonly Finding<T>[]): Finding<T> => ({
  found: findings.flatMap(({ found }) => found),
  gaps: findings.flatMap(({ gaps }) => gaps),
});

const copyOf = (place: Place, master: Master, record: MessageRecord): Copy => ({
  place,
  master,
  record: { ...record, body: Buffer.alloc(0) },
});

/** A client may send a retry to any broker, so every master is asked about every place. */
export async function findCopies(
  { masters }: Masters,
  topic: string,
  places: readonly Place[],
  term: Term,
): Promise<Finding<Copy>> {
  const hasTerm = (record: MessageRecord): boolean =>
    (term.by === 'key' ? keysOf(record) : [idOf(record)]).includes(term.text);
  const pairs = masters.flatMap((master) => places.map((place) => ({ master, place })));
  const findings = await mapBounded(pairs, async ({ master, place }) => {
    const { found, gaps } = await lookUp(master, place.topic, term);
    const own = found.filter((record) => hasTerm(record) && isFrom(topic, place, record));
    return { found: own.map((record) => copyOf(place, master, record)), gaps };
  });
  return merged(findings);
}

/**
 * The record that an offset id names, in whichever topic: that of a timed or transactional message is in one of the
 * broker's own.
 */
export async function findByOffsetId({ masters }: Masters, topic: string, id: string): Promise<Finding<Copy>> {
  const offset = commitLogOffsetIn(id);
  if (offset === undefined) return merged([]);
  const findings = await mapBounded(masters, async (master) => {
    const { value: record, problem } = await attempt(() => master.messages.atCommitLogOffset(topic, offset));
    return {
      found: record && hasId(record, id) ? [copyOf({ kind: 'stored', topic: record.topic }, master, record)] : [],
      gaps: problem ? [`${id} could not be looked up as an offset id: ${problem}`] : [],
    };
  });
  return merged(findings);
}

/** A client gives a message of traces the ids and keys of all its records as plain keys. */
export async function findTraces({ masters }: Masters, traceTopic: string, term: Term): Promise<Finding<Traced>> {
  const isWanted = (record: TraceRecord): boolean =>
    term.by === 'id' ? record.id === term.text : record.type === 'Pub' && record.keys.includes(term.text);
  const read = async (message: MessageRecord): Promise<Finding<Traced>> => {
    const { bytes, problem } = await bodyOf(message);
    const { records, unreadable } = decodeTraces(bytes);
    const client = message.bornHost;
    const isDamaged = unreadable.some((text) => problem !== undefined || text.includes(term.text));
    // The sender chooses a message's id, so only the offset id is safe to paste into a shell.
    const damage = `a trace in ${traceTopic} cannot be read; see it with peek ${traceTopic} --id ${message.offsetId}`;
    return { found: records.filter(isWanted).map((one) => ({ ...one, client })), gaps: isDamaged ? [damage] : [] };
  };
  const findings = await mapBounded(masters, async (master) => {
    const { found, gaps } = await lookUp(master, traceTopic, { ...term, by: 'key' });
    const messages = found.filter((message) => keysOf(message).includes(term.text));
    return merged([{ found: [], gaps }, ...(await mapBounded(messages, read, 1))]);
  });
  return merged(findings);
}
