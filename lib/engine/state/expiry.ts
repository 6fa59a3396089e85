/** Works out who has yet to read a master's oldest segments, and whether those segments may expire. */
import { DesiredState, Group } from '../../model/desired-state';
import { deadLetterTopic, retryTopic } from '../../model/entries/entries';
import { recordKey } from '../../model/records';
import { NEVER } from '../../model/servers/retention';
import { subscriptionsOf } from '../../model/entries/subscriptions';
import {
  GIVEN_UP_TOPIC,
  HALF_TOPIC,
  isSystemGroup,
  PROXY_TOPIC,
  TRANSACTIONS,
} from '../../model/entries/system-entries';
import { QueueOffset } from '../../remoting/broker-admin';
import { Member } from './group-view';
import { DELAY_LEVELS } from './hidden-backlog';
import { BrokerMetadata, Observed } from './observed';
import { HOUR } from './time';

/** Stands for the broker itself, as the reader of its delay levels. */
const DELAYED = '%DELAYED%';
/**
 * A segment counts as overdue this much early. A broker goes by a file's time and its own clock, and goes on deleting
 * for some minutes after it was asked to.
 */
const MARGIN_MS = HOUR;
const LONGEST_NOTICE_MS = 24 * HOUR;
/**
 * A broker deletes old segments by itself once its disk is full enough. From this many points below that limit, the
 * messages in those segments count as about to expire.
 */
const CROWDED_POINTS = 10;

/** How far one consumer group has come in one topic. */
export interface Position {
  readonly reader: string;
  readonly topic: string;
  /** The consumer group's offsets, by queue id. A queue that has none has not been read. */
  readonly offsets: ReadonlyMap<number, bigint>;
  /** Whether these are dead letters, whose offsets say nothing once they are past a queue's end. */
  readonly areDead?: boolean;
}

export interface OldUnread {
  readonly reader: string;
  readonly topic: string;
  /** The unread messages in segments that a broker would delete now, or within the margin. */
  readonly overdue: number;
  /** The overdue messages, and those that will be overdue soon. */
  readonly soon: number;
}

/** What was read of one broker group. */
export interface Survey {
  /** Whether some member has a segment to delete. */
  readonly isDue: boolean;
  readonly unread: readonly OldUnread[];
  /** The transactions that were given up, and have not been sent again. */
  readonly givenUp: number;
}

export interface UnreadFate {
  readonly reader: string;
  readonly topic: string;
  /** Messages that are past the retention, and stay because they are unread. */
  readonly kept: number;
  /** Messages that are about to expire. Those that are kept on a crowded disk are among them. */
  readonly expiring: number;
}

/** The ages from which a segment is overdue, and will soon be. */
export function agesOf(members: readonly Member[]): { readonly overdue: number; readonly soon: number } {
  const retention = HOUR * Math.min(...members.map(({ config }) => Number(config.get('fileReservedTime'))));
  const notice = Math.min(LONGEST_NOTICE_MS, retention / 3);
  return { overdue: retention - Math.min(MARGIN_MS, notice), soon: retention - notice };
}

/**
 * The consumer groups whose unread messages are kept. The engine's records are included, since they name an
 * application's groups even while its chart cannot be read.
 */
export function declaredReaders({ entries }: DesiredState, { publications, recordPages }: Observed): Set<string> {
  const prefix = recordKey('consumerGroups', '');
  const recorded = recordPages.flatMap(({ records }) => [...records.keys()].filter((key) => key.startsWith(prefix)));
  const charts = [entries, ...publications.flatMap((publication) => publication.entries ?? [])];
  return new Set([
    TRANSACTIONS,
    DELAYED,
    ...recorded.map((key) => key.slice(prefix.length)),
    ...charts.flatMap(({ consumerGroups }) => consumerGroups.map(({ name }) => name)),
    ...charts.flatMap((chart) => subscriptionsOf(chart).map(({ group }) => group)),
  ]);
}

export function positionsOf(
  { topics, groups }: BrokerMetadata,
  stored: readonly QueueOffset[],
  delayOffsets: ReadonlyMap<number, bigint>,
): Position[] {
  const byTopic = new Map<string, Map<string, Map<number, bigint>>>();
  for (const { topic, group, queue, offset } of stored) {
    const readers = byTopic.get(topic) ?? new Map<string, Map<number, bigint>>();
    byTopic.set(topic, readers.set(group, (readers.get(group) ?? new Map<number, bigint>()).set(queue, offset)));
  }
  const isConsumer = (name: string): boolean => groups.has(name) && !isSystemGroup(name);
  const positions: Position[] = [...byTopic].flatMap(([topic, readers]) =>
    [...readers].filter(([reader]) => isConsumer(reader)).map(([reader, offsets]) => ({ reader, topic, offsets })),
  );
  // A dead letter is dealt with once the CLI has sent it again, or any consumer has read it.
  const furthest = (reader: string, topic: string): Position => {
    const offsets = new Map<number, bigint>();
    for (const ofReader of byTopic.get(topic)?.values() ?? [])
      for (const [queue, offset] of ofReader) if (offset > (offsets.get(queue) ?? 0n)) offsets.set(queue, offset);
    return { reader, topic, offsets, areDead: topic !== HALF_TOPIC };
  };
  for (const reader of [...groups.keys()].filter(isConsumer)) {
    positions.push(furthest(reader, deadLetterTopic(reader)));
    const topic = retryTopic(reader);
    if (!byTopic.get(topic)?.has(reader)) positions.push({ reader, topic, offsets: new Map() });
  }
  positions.push(furthest(TRANSACTIONS, GIVEN_UP_TOPIC), furthest(TRANSACTIONS, HALF_TOPIC));
  positions.push({ reader: DELAYED, topic: DELAY_LEVELS, offsets: delayOffsets });
  return positions.filter(({ topic }) => topics.has(topic) && topic !== PROXY_TOPIC);
}

const waitsToBeAsked = ({ config }: Member): boolean => config.get('deleteWhen') === NEVER;

function isCrowded({ diskRatio, config }: Member): boolean {
  const limit = Math.min(
    Number(config.get('diskMaxUsedSpaceRatio')),
    Number(config.get('diskSpaceCleanForciblyRatio')),
  );
  return !(100 * diskRatio < limit - CROWDED_POINTS);
}

export function fatesOf({ unread }: Survey, members: readonly Member[], declared: ReadonlySet<string>): UnreadFate[] {
  const [keeps, hasRoom] = [members.every(waitsToBeAsked), !members.some(isCrowded)];
  return unread
    .map(({ reader, topic, overdue, soon }) => {
      const isKept = keeps && declared.has(reader);
      return { reader, topic, kept: isKept ? overdue : 0, expiring: isKept && hasRoom ? 0 : soon };
    })
    .filter(({ kept, expiring }) => kept + expiring > 0);
}

/** Whether the reconciler is the one to have this group's old segments deleted, and at this hour. */
export function isTimeToExpire({ settings, expiryHours }: Group, members: readonly Member[], now: number): boolean {
  const isInForce = (member: Member): boolean =>
    waitsToBeAsked(member) && member.config.get('fileReservedTime') === settings.fileReservedTime;
  const isInHours = expiryHours?.includes(new Date(now).getUTCHours()) ?? true;
  return settings.deleteWhen === NEVER && members.every(isInForce) && isInHours;
}
