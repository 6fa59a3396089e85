import { TopicEntry } from '../../model/entries';
import { hashOf } from '../../model/hash';
import { isSystemGroup } from '../../model/system-entries';
import { count } from '../../model/text';
import { TopicChange, TopicConfig } from '../../remoting/broker-admin';
import { startingOffsets } from '../state/queues';
import { Declared } from './catalog';
import { EntryContext } from './context';
import { Member } from '../state/group-view';
import { describeChanges } from './findings';
import { Site, takesBusinessTopics } from '../state/broker-groups';
import { Copy, FIXED_ATTRIBUTES, isOrdered, mayChange, mayDropQueues, typeOf } from './topic-safety';

type Topic = Declared<'topics'>;
type Shape = Pick<TopicEntry, 'read' | 'write' | 'perm'>;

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
  const { sites, catalog, desired, writes, findings } = context;
  const business = sites.filter((site) => takesBusinessTopics(site) && !site.leaving);
  for (const topic of catalog.topics.values()) {
    const copies: Copy[] = [];
    for (const site of sites) {
      const live = site.open ? site.master?.metadata.topics.get(topic.name) : undefined;
      if (live && site.master) copies.push({ site, master: site.master, live });
    }
    if (isSettled(topic, business, sites)) continue;
    const transfer = desired.transfers.find((one) => one.topic === topic.name);
    const isSource = ({ name }: Site): boolean => transfer?.from.includes(name) ?? false;
    if (transfer && (copies.some(({ site }) => isSource(site)) || sites.some((site) => isSource(site) && !site.master)))
      continue;
    const placed = placementOf(
      topic,
      copies,
      business.filter((site) => !isSource(site)),
      context,
    );
    if (!placed || !mayChange(topic, copies, placed, context)) continue;

    const shapes = new Map<Site, Shape | undefined>(placed.map((site) => [site, topic.entry]));
    for (const copy of copies)
      if (!copy.site.leaving) shapes.set(copy.site, shapeFor(topic, copy, shapes.has(copy.site), context));
    if ([...shapes.values()].includes(undefined)) continue;
    for (const [site, shape] of shapes) if (shape) planOn(site, topic, shape, copies, context);
    for (const site of sites) {
      if (!site.returning || shapes.has(site)) continue;
      for (const { pod } of site.holders.filter(({ metadata }) => metadata.topics.has(topic.name))) {
        findings.change(topic, site.name, 'remove', 'an old copy');
        writes.to(topic.owner, pod).deadTopics.push(topic.name);
      }
    }
  }
}

/** The common case, decided cheaply: an unordered topic that every broker has just as it is declared. */
function isSettled(topic: Topic, business: readonly Site[], sites: readonly Site[]): boolean {
  const { entry } = topic;
  if (entry.groups || entry.trace || entry.type === 'FIFO' || business.length < sites.length) return false;
  const isRight = (live: TopicConfig | undefined): boolean =>
    live !== undefined && !live.order && isAlready(live, entry) && !entry.attributes && !attributePatch(topic, live);
  return sites.every(
    ({ unborn, holders }) => unborn === 0 && holders.every(({ metadata }) => isRight(metadata.topics.get(entry.name))),
  );
}

function placementOf(
  topic: Topic,
  copies: readonly Copy[],
  business: readonly Site[],
  context: EntryContext,
): readonly Site[] | undefined {
  const { sites, findings } = context;
  const { groups, trace, type, name } = topic.entry;
  const ordered = type === 'FIFO' || copies.some(({ live }) => isOrdered(live));
  const silent = ordered && sites.find(({ open, master }) => open && !master);
  if (silent) {
    // A second copy beside one that cannot be seen would reorder it.
    if (copies.length === 0) findings.wait(topic, `it may be on ${silent.name}, whose master does not answer`);
    return undefined;
  }
  if (groups) return sites.filter((site) => groups.includes(site.name));
  if (trace) return sites.filter(({ group }) => group.tracing);
  if (!ordered) return business;

  const active = copies.filter(({ live }) => live.perm !== 0);
  const staying = (active.length > 0 ? active : copies).map(({ site }) => site).filter(({ leaving }) => !leaving);
  if (staying.length > 0) return staying;
  // The drain of its group says what to do about it.
  if (copies.length > 0 && !topic.entry.unsafe) return undefined;
  const candidates = business.some(({ open }) => open) ? business.filter(({ open }) => open) : business;
  return candidates.filter((_, i) => i === parseInt(hashOf(name).slice(0, 8), 16) % candidates.length);
}

/** A group that should no longer hold the topic keeps it closed, so its messages stay and the change can be undone. */
function shapeFor(topic: Topic, copy: Copy, isPlaced: boolean, context: EntryContext): Shape | undefined {
  const { entry } = topic;
  const { readQueueNums: read, writeQueueNums: write, perm } = copy.live;
  if (isPlaced && entry.read >= read) return entry;
  if (!isPlaced && perm === 0) return { read, write, perm };
  const verdict = mayDropQueues(topic, copy, isPlaced ? entry.read : 0, context);
  if (!verdict) return undefined;
  if (isPlaced) return verdict === 'drop' ? entry : { ...entry, read };
  return { read, write, perm: verdict === 'drop' ? 0 : perm & 4 };
}

function planOn(site: Site, topic: Topic, shape: Shape, copies: readonly Copy[], context: EntryContext): void {
  const { findings, writes } = context;
  const { entry, name, owner } = topic;
  const created = (): string => `${entry.type === 'NORMAL' ? '' : `${entry.type}, `}${count(shape.read, 'queue')}`;
  if (site.unborn > 0) findings.change(topic, site.name, 'create', created(), site.unborn);
  for (const holder of site.holders) {
    const live = holder.metadata.topics.get(name);
    const attributes = attributePatch(topic, live);
    if (live && isAlready(live, shape) && !attributes) continue;
    findings.change(topic, site.name, live ? 'change' : 'create', live ? describe(live, shape, attributes) : created());

    const had = live && live.perm !== 0 ? live.readQueueNums : 0;
    // A new group's offsets are the business of its opening.
    const readers = site.open && shape.read > had && shape.perm !== 0 ? readersOf(name, copies, holder, context) : [];
    if (!readers || !topic.recorded) continue;
    const batch = writes.to(owner, holder.pod);
    const perm = ((live?.perm ?? 0) & ~READ_WRITE_BITS) | shape.perm;
    const change = {
      topicName: name,
      readQueueNums: shape.read,
      writeQueueNums: shape.write,
      perm,
      order: live?.order ?? false,
      attributes,
    };
    batch.topics.push(live ? { ...live, ...change } : change);
    (live ? batch.earlyOffsets : batch.lateOffsets).push(
      ...startingOffsets(name, readers, live?.readQueueNums ?? 0, shape.read),
    );
  }
}

const isAlready = (live: TopicConfig, { read, write, perm }: Shape): boolean =>
  live.readQueueNums === read && live.writeQueueNums === write && (live.perm & READ_WRITE_BITS) === perm;

/** Only what differs, since naming a fixed attribute fails even with its own value. */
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

/** The consumer groups that read a topic and that a broker knows. Undefined until the offsets have been read. */
function readersOf(
  topic: string,
  copies: readonly Copy[],
  holder: Member,
  { inquiry }: EntryContext,
): string[] | undefined {
  if (copies.length === 0) return [];
  const tables = copies.map(({ master }) => inquiry.get('offsets', master.pod));
  if (tables.includes(undefined)) return undefined;
  const groups = new Set(tables.flatMap((offsets) => offsets?.get(topic) ?? []).map(({ group }) => group));
  return [...groups].filter((group) => holder.metadata.groups.has(group) && !isSystemGroup(group));
}
