import { cacheByObject } from '../../support/cache';
import { TopicEntry } from '../../model/entries/entries';
import { hashOf } from '../../support/hash';
import { isSystemGroup } from '../../model/entries/system-entries';
import { count } from '../../support/text';
import { needOfTopic } from '../../model/servers/version-needs';
import { QueueOffset } from '../../remoting/broker-admin';
import { TopicChange, TopicConfig } from '../../remoting/broker-metadata';
import { keyFor } from '../plan/keys';
import { takesBusinessTopics } from '../state/broker-groups';
import { EntryGroup } from '../state/entry-view';
import { asClosed, READ, takesWrites, WRITE } from '../state/closed-topics';
import { Broker } from '../state/observed';
import { missingOffsets } from '../state/queues';
import { routeDelay } from '../state/route-delay';
import { deadline } from '../state/time';
import { isOrdered, typeOf } from '../state/topics';
import { asWithheld, isWithheld } from '../state/withheld';
import { Declared } from './declared';
import { EntryContext } from './context';
import { shapeOfCopy } from './dropped-queues';
import { lossesOfTopic } from './entry-risks';
import { describeChanges } from './findings';
import { meetNeed } from './needs';
import { FIXED_ATTRIBUTES, fixedAttributeProblem, mayChange, Shape, TopicCopy } from './topic-safety';

type Topic = Declared<'topics'>;

const PERMISSIONS = ['NONE', 'NONE', 'WRITE', 'WRITE', 'READ', 'READ', 'READ_WRITE', 'READ_WRITE'];
const READ_WRITE_BITS = 6;

export const newTopic = (topicName: string, { read, write, perm }: Shape): TopicChange => ({
  topicName,
  readQueueNums: read,
  writeQueueNums: write,
  perm,
  order: false,
});

/** Finds what differs between the declared topics and each broker's. */
export function planTopics(context: EntryContext): void {
  const { groups, catalog, observed, findings } = context;
  const everyTopic = groups.some(({ notStarted }) => notStarted > 0);
  const doubtful = new Set<string>();
  for (const group of groups.filter(({ leaving }) => !leaving && !everyTopic))
    for (const holder of group.holders) for (const name of doubtfulOn(holder, group, context)) doubtful.add(name);
  for (const topic of catalog.topics.values()) {
    if (!everyTopic && !doubtful.has(topic.name) && !dependsOnOthers(topic.entry)) continue;
    const alike = observed.alikeTopics?.get(topic.name);
    if (alike === undefined || !findings.repeat(alike, topic)) planTopic(topic, context);
  }
}

/**
 * Whether a topic's groups depend on where it already is, or on what other groups there are. One broker's table cannot
 * show that such a topic is right.
 */
const dependsOnOthers = ({ type, trace }: TopicEntry): boolean => type === 'FIFO' || trace === true;

const isAsDeclared = (topic: Topic, live: TopicConfig): boolean =>
  !live.order &&
  isAlready(live, topic.entry) &&
  !attributePatch(topic, live) &&
  !fixedAttributeProblem(topic.entry, live);

const doubtfulByTable = cacheByObject<readonly string[]>();

/**
 * The declared topics that may differ on one broker. Only these are planned in full, so an idle round costs next to
 * nothing.
 */
function doubtfulOn({ metadata }: Broker, group: EntryGroup, { catalog }: EntryContext): readonly string[] {
  const isBusiness = takesBusinessTopics(group);
  return doubtfulByTable(metadata.topics, `${catalog.version} ${group.name} ${isBusiness}`, () => {
    const names: string[] = [];
    for (const topic of catalog.topics.values()) {
      const { entry, name } = topic;
      if (dependsOnOthers(entry)) continue;
      const live = metadata.topics.get(name);
      const belongs = entry.groups?.includes(group.name) ?? isBusiness;
      const isRight = live ? belongs && isAsDeclared(topic, live) : !belongs;
      if (!isRight) names.push(name);
    }
    return names;
  });
}

/** A topic's copies on the masters. What a new or a returning group has does not count, since it may be stale. */
function copiesOf({ name }: Topic, groups: readonly EntryGroup[]): TopicCopy[] {
  const copies: TopicCopy[] = [];
  for (const group of groups) {
    const live = group.isNew || group.returning ? undefined : group.master?.metadata.topics.get(name);
    if (live && group.master) copies.push({ group, master: group.master, live });
  }
  return copies;
}

function planTopic(topic: Topic, context: EntryContext): void {
  const { groups, desired, writes, findings } = context;
  const copies = copiesOf(topic, groups);
  const transfer = desired.transfers.find((one) => one.topic === topic.name);
  const isSource = ({ name }: EntryGroup): boolean => transfer?.from.includes(name) ?? false;
  const isMoving =
    copies.some(({ group }) => isSource(group)) || groups.some((group) => isSource(group) && !group.master);
  if (isMoving || isRejected(topic, context)) return;
  const placed = placementOf(topic, copies, isSource, context);
  if (!placed || !meetNeed(needOfTopic(topic.entry), topic, placed, findings)) return;
  if (!mayChange(topic, copies, placed, context)) return;

  noteLosses(topic, copies, placed, context);
  const shapes = new Map<EntryGroup, Shape | undefined>(placed.map((group) => [group, topic.entry]));
  for (const copy of copies)
    if (!copy.group.leaving) shapes.set(copy.group, shapeOfCopy(topic, copy, shapes.has(copy.group), context));
  if ([...shapes.values()].includes(undefined)) return;
  for (const [group, shape] of shapes)
    if (shape) planOn(group, topic, shownFirst(group, topic, shape, context), copies, context);
  for (const group of groups.filter((one) => one.returning && !shapes.has(one))) {
    for (const { server } of group.holders.filter(({ metadata }) => metadata.topics.has(topic.name))) {
      findings.change(topic, group.name, 'remove', 'an old copy');
      writes.to(topic.owner, server).deadTopics.push(topic.name);
    }
  }
}

function noteLosses(
  topic: Topic,
  copies: readonly TopicCopy[],
  placed: readonly EntryGroup[],
  { findings }: EntryContext,
): void {
  const { entry, dropped } = topic;
  if (!entry.unsafe && entry.perm === READ_WRITE_BITS && !entry.attributes && dropped.length === 0) return;
  const active = copies.filter(({ live }) => live.perm !== 0);
  const live = (active.find(({ group }) => placed.includes(group)) ?? active[0])?.live;
  if (!live) return;
  const from = { type: typeOf(live), read: live.readQueueNums, write: live.writeQueueNums, perm: live.perm };
  // A group that is removed is drained, whatever the topic allows.
  const staying = active.filter(({ group }) => !group.leaving || isOrdered(live)).map(({ group }) => group.name);
  const kept = Object.entries(live.attributes ?? {}).filter(([key]) => !dropped.includes(key));
  const attributes = { ...Object.fromEntries(kept), ...entry.attributes };
  const to = { ...entry, attributes, groups: placed.map(({ name }) => name) };
  findings.risk(topic, {
    losses: lossesOfTopic(topic, { ...from, attributes: live.attributes, groups: staying }, to, entry.unsafe),
  });
}

/**
 * Whether a broker has turned this topic away. It is then left out, until its declaration asks for other attributes.
 */
function isRejected(topic: Topic, { observed, findings }: EntryContext): boolean {
  const rejection = observed.history.rejections.get(topic.name);
  if (!rejection) return false;
  const declared: Record<string, string> = { ...topic.entry.attributes, 'message.type': topic.entry.type };
  const asked = Object.entries(rejection.topic.attributes ?? {});
  if (!asked.every(([key, value]) => (declared[key] ?? null) === value)) return false;
  findings.object(topic, `was turned away by a broker (${rejection.remark}); correct or remove it`);
  return true;
}

function placementOf(
  topic: Topic,
  copies: readonly TopicCopy[],
  isSource: (group: EntryGroup) => boolean,
  { groups, findings }: EntryContext,
): readonly EntryGroup[] | undefined {
  const { groups: named, trace, type } = topic.entry;
  const ordered = type === 'FIFO' || copies.some(({ live }) => isOrdered(live));
  // Before any group has opened, nothing is written anyway. So silent groups are ignored then, and a preview lists the
  // topic.
  const hasOpened = groups.some(({ open }) => open);
  const silent = ordered && hasOpened && groups.find(({ isNew, master }) => !isNew && !master);
  if (silent) {
    // A FIFO topic must not get a second copy beside one that cannot be seen, since that would reorder its messages.
    const hasCopy = (group: string): boolean => copies.some((copy) => copy.group.name === group && !copy.group.leaving);
    const staysInPlace = named ? named.every(hasCopy) : copies.some(({ group }) => !group.leaving);
    // A group that is starting after a stop is waited for anyway.
    if (copies.length === 0 && !silent.remembered?.stopped)
      findings.delay(topic, `it may be on ${silent.name}, whose master does not answer`);
    if (!staysInPlace) return undefined;
  }
  if (named) return groups.filter((group) => named.includes(group.name));
  if (trace) return groups.filter(({ spec }) => spec.tracing);
  const business = groups.filter((group) => takesBusinessTopics(group) && !group.leaving && !isSource(group));
  return ordered ? placementOfOrdered(topic, copies, business) : business;
}

/** A FIFO topic that names no group stays where it is. A new one gets a single group, chosen by the hash of its name. */
function placementOfOrdered(
  topic: Topic,
  copies: readonly TopicCopy[],
  business: readonly EntryGroup[],
): readonly EntryGroup[] | undefined {
  const active = copies.filter(({ live }) => live.perm !== 0);
  const staying = (active.length > 0 ? active : copies).map(({ group }) => group).filter(({ leaving }) => !leaving);
  if (staying.length > 0) return staying;
  // The topic lives only on a group that is being removed, and that group's drain tells the user what to do.
  if (copies.length > 0 && !topic.entry.unsafe) return undefined;
  const candidates = business.some(({ open }) => open) ? business.filter(({ open }) => open) : business;
  return candidates.filter((_, i) => i === parseInt(hashOf(topic.name).slice(0, 8), 16) % candidates.length);
}

/**
 * Keeps a topic read-only on a group at first, if another group does not answer. That silent group may be the only one
 * that knows the topic's readers, so the engine cannot set their offsets. They get time to find the empty queues by
 * themselves.
 */
function shownFirst(group: EntryGroup, topic: Topic, shape: Shape, context: EntryContext): Shape {
  const { groups, findings, desired, observed } = context;
  const live = group.master?.metadata.topics.get(topic.name);
  const silent = groups.find(({ isNew, master }) => !isNew && !master);
  const opensForWrites = group.open && group.master && (shape.perm & WRITE) !== 0 && !takesWrites(live);
  if (!silent || !opensForWrites || (shape.perm & READ) === 0) return shape;
  const isShown = live !== undefined && (live.perm & READ) !== 0;
  const wait = isShown
    ? deadline(keyFor('consumersFind', group.name, topic.name), routeDelay(desired), observed)
    : undefined;
  if (wait) findings.add(wait);
  if (wait?.expired) return shape;
  findings.delay(
    topic,
    `it takes writes once consumers have had a minute to find it, since ${silent.name} does not answer`,
  );
  return { ...shape, perm: shape.perm & READ };
}

function planOn(
  group: EntryGroup,
  topic: Topic,
  shape: Shape,
  copies: readonly TopicCopy[],
  context: EntryContext,
): void {
  const { findings, writes, subscriptions } = context;
  const { name, owner } = topic;
  if (group.notStarted > 0) findings.change(topic, group.name, 'create', describeNew(topic, shape), group.notStarted);
  let difference: Difference | undefined;
  for (const holder of group.holders) {
    const live = holder.metadata.topics.get(name);
    // Members that have the same topic share one object for it, so the difference is usually worked out once for a
    // group.
    if (!difference || difference.live !== live) difference = differenceOf(topic, live, shape);
    if (!difference) continue;
    const { detail } = difference;
    const change = changeOf(difference, context);
    findings.change(topic, group.name, live ? 'change' : 'create', detail);

    // A group that is not open yet gets its offsets from changes/opening.ts.
    const offsets = group.open ? startingOffsets(change, holder, copies, context) : [];
    if (!offsets || !topic.recorded || subscriptions.held.topics.has(name)) continue;
    const staysClosed = holder.metadata.closed.has(name) && takesWrites(change);
    writes.to(owner, holder.server).putTopic(staysClosed ? asClosed(change) : change, live !== undefined, offsets);
  }
}

/** A topic that a migration's old cluster has too is made with no writes, until its readers are ready. */
const changeOf = ({ live, change }: Difference, { startsWithheld }: EntryContext): TopicChange =>
  !live && takesWrites(change) && startsWithheld?.(change.topicName) ? asWithheld(change, 'own') : change;

interface Difference {
  readonly live: TopicConfig | undefined;
  readonly detail: string;
  readonly change: TopicChange;
}

/** Undefined if a broker has the topic as it should. */
function differenceOf(topic: Topic, live: TopicConfig | undefined, declared: Shape): Difference | undefined {
  // Only the migration that has withheld a topic's writes gives them back.
  const shape = isWithheld(live) ? { ...declared, perm: declared.perm & ~WRITE } : declared;
  const attributes = attributePatch(topic, live);
  if (!live) return { live, detail: describeNew(topic, shape), change: { ...newTopic(topic.name, shape), attributes } };
  if (isAlready(live, shape) && !attributes) return undefined;
  const perm = (live.perm & ~READ_WRITE_BITS) | shape.perm;
  const change = { ...live, readQueueNums: shape.read, writeQueueNums: shape.write, perm, attributes };
  return { live, detail: describe(live, shape, attributes), change };
}

const describeNew = ({ entry }: Topic, { read }: Shape): string =>
  `${entry.type === 'NORMAL' ? '' : `${entry.type}, `}${count(read, 'queue')}`;

const isAlready = (live: TopicConfig, { read, write, perm }: Shape): boolean =>
  live.readQueueNums === read && live.writeQueueNums === write && (live.perm & READ_WRITE_BITS) === perm;

/**
 * The attributes to write to a broker. Only those that differ are named, since a broker refuses a fixed attribute even
 * with the value that it has.
 */
function attributePatch(
  { entry, dropped }: Topic,
  live: TopicConfig | undefined,
): Record<string, string | null> | undefined {
  const patch: [string, string | null][] = [];
  // NORMAL is left unsaid, because replicas of some versions lose any topic that has an attribute.
  if ((live ? typeOf(live) : 'NORMAL') !== entry.type) patch.push(['message.type', entry.type]);
  const mayWrite = (key: string): boolean => !live || !FIXED_ATTRIBUTES.has(key);
  for (const [key, value] of Object.entries(entry.attributes ?? {})) {
    if (live?.attributes?.[key] !== value && mayWrite(key)) patch.push([key, value]);
  }
  for (const key of dropped) if (live?.attributes?.[key] !== undefined && mayWrite(key)) patch.push([key, null]);
  return patch.length > 0 ? Object.fromEntries(patch) : undefined;
}

function describe(
  live: TopicConfig,
  { read, write, perm }: Shape,
  attributes: Record<string, string | null> = {},
): string {
  const queues = (r: number, w: number): string => (r === w ? String(r) : `${r} read and ${w} write`);
  return describeChanges([
    ['queues', queues(live.readQueueNums, live.writeQueueNums), queues(read, write)],
    ['permission', PERMISSIONS[live.perm & 7], PERMISSIONS[perm]],
    ...Object.entries(attributes).map(([key, value]) =>
      key === 'message.type'
        ? (['type', typeOf(live), value] as const)
        : ([key, live.attributes?.[key] ?? 'unset', value ?? 'unset'] as const),
    ),
  ]);
}

/**
 * Where a topic's readers start in the queues that one broker is about to open. Undefined until their offsets have been
 * read, and until the broker has the groups that subscribe to it.
 */
function startingOffsets(
  change: TopicChange,
  { server, metadata }: Broker,
  copies: readonly TopicCopy[],
  { inquiry, subscriptions }: EntryContext,
): QueueOffset[] | undefined {
  const { topicName: topic, readQueueNums } = change;
  const live = metadata.topics.get(topic);
  const inUse = live && takesWrites(live) ? live.readQueueNums : 0;
  if (readQueueNums <= inUse || !takesWrites(change)) return [];
  const subscribers = subscriptions.startedByTopic.get(topic)?.map(({ group }) => group) ?? [];
  if (copies.length + subscribers.length === 0) return [];
  if (!subscribers.every((group) => metadata.groups.has(group))) return undefined;
  const tables = copies.map(({ master }) => inquiry.get('consumersByTopic', master.server));
  // A copy that had no permission may hold old messages. Readers that came later start after those.
  const old = live && inUse === 0 ? inquiry.get('queues', server, topic) : new Map<never, never>();
  if (tables.includes(undefined) || !old) return undefined;
  if (subscribers.length === 0 && !tables.some((table) => table?.has(topic))) return [];
  const readers = [...new Set([...subscribers, ...tables.flatMap((table) => table?.get(topic) ?? [])])];
  const known = readers.filter((reader) => metadata.groups.has(reader) && !isSystemGroup(reader));
  const offsets = missingOffsets(topic, known, readQueueNums, [], (queue) => old.get(queue)?.maxOffset ?? 0n);
  // A readable queue that already has messages gets no offset, since each consumer chooses where it starts there.
  return offsets.filter(({ queue, offset }) => queue >= inUse && (offset === 0n || live?.perm === 0));
}
