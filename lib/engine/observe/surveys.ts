/** Reads how old each broker group's unread messages are. Until a segment nears its end, that takes a request or two. */
import { groupBy } from '../../support/collections';
import { mapBounded } from '../../support/concurrency';
import { DesiredState, Group } from '../../model/desired-state';
import { STORE_SETTINGS } from '../../model/servers/store-settings';
import { GIVEN_UP_TOPIC } from '../../model/entries/system-entries';
import { BrokerAdmin, QueueStats } from '../../remoting/broker-admin';
import { RemotingError } from '../../remoting/errors';
import { TOOLS_GROUP } from '../../remoting/message-admin';
import { ClusterClient } from '../cluster-client';
import {
  agesOf,
  declaredReaders,
  fatesOf,
  OldUnread,
  Position,
  positionsOf,
  Survey,
  UnreadFate,
} from '../state/expiry';
import { Member, viewOf } from '../state/group-view';
import { Observed, podNamed, Seen } from '../state/observed';
import { firstWaiting } from '../state/queues';
import { withUndeclared } from '../state/undeclared';
import { ask } from './ask';

export interface GroupSurvey {
  readonly group: Group;
  /** The members that answered, master first. */
  readonly members: readonly Member[];
  readonly seen: Seen<Survey & { readonly fates: readonly UnreadFate[] }>;
}

/** Surveys one group at a time, since a master's offsets can take much memory. */
export function surveyGroups(client: ClusterClient, desired: DesiredState, observed: Observed): Promise<GroupSurvey[]> {
  const declared = declaredReaders(desired, observed);
  const surveyGroup = async (group: Group): Promise<GroupSurvey> => {
    const { master, members } = viewOf(group, observed);
    if (!master) return { group, members, seen: { problem: `${group.name} has no master` } };
    const seen = await ask(master.pod, podNamed(master.pod, observed), async (pod) => {
      const found = await survey(client.broker(pod), master, members, observed.now);
      return { ...found, fates: fatesOf(found, members, declared) };
    });
    return { group, members, seen };
  };
  return mapBounded(withUndeclared(desired, observed).groups, surveyGroup, 1);
}

/**
 * The times at which the last overdue segment ended, if there is one, and the last segment that will soon be overdue.
 */
interface Ends {
  readonly overdue: number | undefined;
  readonly soon: number;
}

async function survey(admin: BrokerAdmin, master: Member, members: readonly Member[], now: number): Promise<Survey> {
  const ages = agesOf(members);
  const givenUp = master.metadata.topics.has(GIVEN_UP_TOPIC) ? await givenUpOn(admin) : 0;
  const soon = await endOfSegmentsBy(now - ages.soon, admin, master);
  // A replica that was away while its master deleted segments still has them. Nobody can read those, so they may go.
  const hasLeftovers = members.some(({ commitLogMinOffset }) => commitLogMinOffset < master.commitLogMinOffset);
  if (soon === undefined) return { isDue: hasLeftovers, unread: [], givenUp };

  const ends = { soon, overdue: await endOfSegmentsBy(now - ages.overdue, admin, master) };
  const positions = positionsOf(master.metadata, await admin.offsets(), await admin.delayOffsets());
  const unread = await mapBounded([...groupBy(positions, ({ topic }) => topic)], ([topic, ofTopic]) =>
    oldUnreadIn(topic, ofTopic, ends, admin),
  );
  return { isDue: hasLeftovers || ends.overdue !== undefined, unread: unread.flat(), givenUp };
}

async function givenUpOn(admin: BrokerAdmin): Promise<number> {
  const { minOffset = 0n, maxOffset = 0n } = (await admin.queues(GIVEN_UP_TOPIC)).get(0) ?? {};
  const sentUpTo = await admin.messages.storedOffset(TOOLS_GROUP, { topic: GIVEN_UP_TOPIC, queue: 0 });
  return Number(maxOffset) - firstWaiting(sentUpTo, Number(minOffset), Number(maxOffset));
}

/**
 * The time at which the last segment ended that had ended by `time`. A segment ends when the first message of the next
 * is stored. The newest segment has no end, and a broker never deletes it.
 */
async function endOfSegmentsBy(time: number, admin: BrokerAdmin, master: Member): Promise<number | undefined> {
  const size = Number(master.config.get('mappedFileSizeCommitLog') || STORE_SETTINGS.get('mappedFileSizeCommitLog'));
  const oldest = Math.floor(Number(master.commitLogMinOffset) / size);
  let [low, high] = [oldest + 1, Math.floor((Number(master.commitLogMaxOffset) - 1) / size)];
  let end: number | undefined;
  // This binary search tries the oldest segment first, since usually even that one is too young.
  for (let segment = low; low <= high; segment = (low + high) >> 1) {
    // Any topic's name will do here, since a broker looks the message up by its offset alone.
    const first = await admin.messages.atCommitLogOffset('TBW102', segment * size);
    if (!first) throw new RemotingError(`${master.pod} has no message at the start of its segment ${segment * size}`);
    if (first.storedAt > time) high = segment - 1;
    else [low, end] = [segment + 1, first.storedAt];
  }
  return end;
}

async function oldUnreadIn(
  topic: string,
  positions: readonly Position[],
  ends: Ends,
  admin: BrokerAdmin,
): Promise<OldUnread[]> {
  const totals = positions.map(({ reader }) => ({ reader, topic, overdue: 0, soon: 0 }));
  for (const [queue, stats] of await admin.queues(topic)) {
    const starts = positions.map((position) => firstUnread(position, queue, stats));
    const [first, end] = [Math.min(...starts), Number(stats.maxOffset)];
    if (first >= end) continue;
    const offsetAfter = async (time: number): Promise<number> =>
      stats.lastUpdateTimestamp <= time
        ? end
        : Math.min(end, await admin.messages.offsetAt({ topic, queue }, time + 1));
    const soon = await offsetAfter(ends.soon);
    const overdue = ends.overdue !== undefined && first < soon ? await offsetAfter(ends.overdue) : 0;
    totals.forEach((total, i) => {
      total.soon += Math.max(0, soon - (starts[i] ?? 0));
      total.overdue += Math.max(0, overdue - (starts[i] ?? 0));
    });
  }
  return totals.filter(({ soon }) => soon > 0);
}

function firstUnread({ offsets, areDead }: Position, queue: number, { minOffset, maxOffset }: QueueStats): number {
  const [offset, start] = [Number(offsets.get(queue) ?? 0n), Number(minOffset)];
  return areDead ? firstWaiting(offset, start, Number(maxOffset)) : Math.max(offset, start);
}
