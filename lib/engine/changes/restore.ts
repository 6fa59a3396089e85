/**
 * Restores a broker group from a copy of one member's volume:
 *
 *     note the restore ──► make the claims ──► start scripts adopt the copy ──► clamp offsets ──► open as a new group
 *
 * The note comes before the claims, and no pod starts without its claim, so every start script sees the note.
 */
import { DataSource } from '../../model/desired-state';
import { objectKey } from '../../model/manifest';
import { isBeingRestored, Restore } from '../../model/memory';
import { bytesOf } from '../../support/quantity';
import { count, some } from '../../support/text';
import { QueueOffset } from '../../remoting/broker-admin';
import { Catalog } from '../metadata/catalog';
import { Action } from '../plan/actions';
import { keyFor } from '../plan/keys';
import { combine, PlanPart, step, task, waitFor } from '../plan/plan';
import { about, blocked, refuse } from '../plan/problems';
import { isHealthy } from '../safety/checks';
import { Gate } from '../safety/gate';
import { GroupState } from '../state/broker-groups';
import { awaitsRestore, claimOf, isOnCopies, liveClaimsOf } from '../state/claims';
import { takesWrites } from '../state/closed-topics';
import { ClusterView } from '../state/cluster-view';
import { Member } from '../state/group-view';
import { deadline, MINUTE, timeOf } from '../state/time';
import { isOrdered, userTopics } from '../state/topics';

const keyOf = ({ kind, name }: DataSource): string => objectKey(kind, name);

export interface Restores {
  readonly part: PlanPart;
  /** The groups that must not open yet. */
  readonly unfinished: ReadonlySet<string>;
}

export function refuseRestores({ groups, observed }: ClusterView): PlanPart {
  return combine(
    groups.map(({ name, spec }) => {
      if (!spec.restoreFrom) return {};
      const from = keyOf(spec.restoreFrom);
      const claims = liveClaimsOf(spec, observed);
      const isFromIt =
        observed.memory.restores?.[name]?.from === from ||
        claims.some((claim) => claim.spec.dataSource && keyOf(claim.spec.dataSource) === from);
      if (claims[0] && !isFromIt) {
        const cure = 'take the group out of restoreFrom, or see docs/tasks/back-up-and-restore.md';
        const text = `claim ${claims[0].metadata.name} exists, and a restore from ${from} overwrites nothing; ${cure}`;
        return refuse(about('claims', name), text);
      }
      const wanted = spec.members[0]?.claim?.size ?? '0';
      const grows = claims.some(
        (claim) => bytesOf(claim.spec.resources?.requests?.storage ?? wanted) < bytesOf(wanted),
      );
      const text = `the claims of ${name} cannot grow to ${wanted} while restoreFrom has that group; take it out`;
      return grows ? refuse(about('claims', name), text) : {};
    }),
  );
}

export function planRestores(view: ClusterView, gate: Gate, catalog: Catalog): Restores {
  const { observed } = view;
  const unfinished = new Set<string>();
  const parts = view.groups.map((group): PlanPart => {
    const { name, spec } = group;
    if (spec.restoreFrom && awaitsRestore(spec, observed)) {
      unfinished.add(name);
      return planBeginning(group, keyOf(spec.restoreFrom), view, gate);
    }
    const restore = observed.memory.restores?.[name];
    const beforeOpening = (): PlanPart => {
      const left = planClamp(group, view) ?? planMovedFifoTopics(group, view, catalog);
      if (left) unfinished.add(name);
      return combine([planClaims(group, view), left ?? {}]);
    };
    const hasLostNote = !restore && !group.open && isOnCopies(spec, observed);
    if (hasLostNote && !group.leaving) return beforeOpening();
    if (!restore || group.leaving) return planClaims(group, view);
    const noting = (next?: Restore): PlanPart =>
      task(`note the end of the restore of ${name}`, [{ type: 'rememberRestore', name, restore: next }]);
    const hasCopies = liveClaimsOf(spec, observed).some((claim) => claim.spec.dataSource);
    if (!spec.restoreFrom && (group.open || !hasCopies)) return noting();
    if (!restore.since) return planClaims(group, view);
    if (group.open) return noting({ from: restore.from });
    return beforeOpening();
  });
  return { part: combine(parts), unfinished };
}

/**
 * Begins a restore. The engine and the controllers first forget the group, since what they know of it was true only of
 * volumes that are gone.
 */
function planBeginning(group: GroupState, from: string, { observed }: ClusterView, gate: Gate): PlanPart {
  const { name, spec, pods } = group;
  const verdict = spec.mode === 'CONTROLLER' ? gate.forgetLostGroup(group) : undefined;
  const obstacle = gate.blockers.ofGroup(group) ?? (verdict?.granted === false ? verdict.reason : undefined);
  const actions: Action[] = [
    ...(verdict?.actions ?? []),
    { type: 'rememberSyncEpochs', epochs: { [name]: undefined } },
    { type: 'rememberGroup', name, group: undefined },
    { type: 'markRemoved', name, removed: false },
    { type: 'rememberMembers', members: Object.fromEntries(pods.map((pod) => [pod, undefined])) },
    { type: 'rememberRestore', name, restore: { from, since: timeOf(observed) } },
  ];
  const what = `group ${name}: restore it from ${from}`;
  return combine([
    step('create', what, 'every member starts on that copy', obstacle ? [] : actions),
    obstacle
      ? combine([waitFor(`the restore of ${name}`, obstacle), deadline(keyFor('restore', name), 10 * MINUTE, observed)])
      : {},
  ]);
}

/**
 * Creates the claims of a group that has `restoreFrom`. A member that is added after the restore gets an empty claim,
 * and copies from its master. A member that has run before gets its new claim from repair/deleted-claims.ts.
 */
function planClaims({ name, spec, pods }: GroupState, { observed }: ClusterView): PlanPart {
  if (!spec.restoreFrom) return {};
  const dataSource = isBeingRestored(observed.memory, name) ? spec.restoreFrom : undefined;
  return combine(
    spec.members.map((member, i) => {
      const hasRun = observed.memory.members?.[pods[i] ?? ''] !== undefined;
      if (hasRun || liveClaimsOf({ members: [member] }, observed).length > 0) return {};
      const claim = claimOf(observed.statefulSets.get(member.name));
      const actions: Action[] = claim
        ? [{ type: 'createClaim', claim: { ...claim, spec: { ...claim.spec, dataSource } } }]
        : [];
      return step('create', `claim ${member.claim?.name}`, dataSource ? `from ${keyOf(dataSource)}` : '', actions);
    }),
  );
}

/**
 * Moves consumer offsets back to the ends of their queues. A copied volume can have an offset beyond its messages, and
 * that consumer would skip as many new ones. Returns undefined once no member has such an offset.
 */
function planClamp(group: GroupState, view: ClusterView): PlanPart | undefined {
  const { name, master, holders } = group;
  const what = `group ${name}: clamp consumer offsets to what was restored`;
  if (!master || !isHealthy(group, view.observed)) return step('change', what, 'once every member is in sync');
  if (master.undispatchedBytes > 0) {
    const progress = deadline(keyFor('queueRebuild', name, master.undispatchedBytes), 3 * MINUTE, view.observed);
    return combine([step('change', what, 'once its queues are rebuilt'), progress]);
  }
  const found = holders.map((member) => ({ pod: member.pod, offsets: clampedOffsets(member, master, view) }));
  if (found.some(({ offsets }) => !offsets)) return step('change', what, 'once they have been read');
  const actions = found.flatMap(({ pod, offsets }): Action[] =>
    offsets?.length ? [{ type: 'setOffsets', pod, offsets }] : [],
  );
  const most = Math.max(...found.map(({ offsets = [] }) => offsets.length));
  return actions.length > 0 ? step('change', what, `${count(most, 'offset')} past the end`, actions) : undefined;
}

/**
 * Blocks the opening of a group whose copy has a FIFO topic that has since moved, since that topic's keys would be
 * written in two places.
 */
function planMovedFifoTopics(group: GroupState, view: ClusterView, catalog: Catalog): PlanPart | undefined {
  const { name, master } = group;
  const others = view.groups.filter((other) => other !== group);
  const hasMoved = (topic: string): boolean => {
    const declared = catalog.topics.get(topic)?.entry;
    if (!declared || declared.groups?.includes(name)) return false;
    return (
      declared.groups !== undefined || others.some((other) => takesWrites(other.master?.metadata.topics.get(topic)))
    );
  };
  const moved = (master ? userTopics(master.metadata, view.reserved) : [])
    .filter((topic) => isOrdered(topic) && takesWrites(topic) && hasMoved(topic.topicName))
    .map(({ topicName }) => topicName);
  if (moved.length === 0) return undefined;
  const text =
    `the copy of group ${name} has FIFO topic ${some(moved)}, which lives on another group; restore a copy from after ` +
    `it moved, or add '${name}' to its brokerGroups, with allowUnsafeChanges`;
  return blocked(about('brokerGroup', name), text);
}

/** A member's offsets that lie beyond their queues, each set to its queue's end. Undefined until all has been read. */
function clampedOffsets(
  { pod, metadata }: Member,
  master: Member,
  { inquiry }: ClusterView,
): QueueOffset[] | undefined {
  const stored = inquiry.get('offsets', pod);
  if (!stored) return undefined;
  // A broker takes no offset of a topic or a consumer group that it lacks.
  const offsets = [...stored.values()]
    .flat()
    .filter(({ topic, group, offset }) => offset > 0n && metadata.topics.has(topic) && metadata.groups.has(group));
  const ends = offsets.map(({ topic, queue }) => {
    // A topic's statistics leave out the queues that are only read.
    const queues = inquiry.get('queues', master.pod, topic);
    return queues && (queues.get(queue)?.maxOffset ?? inquiry.get('queueEnd', master.pod, `${topic} ${queue}`));
  });
  if (ends.includes(undefined)) return undefined;
  return offsets.flatMap((one, i) => {
    const end = ends[i] ?? one.offset;
    return one.offset > end ? [{ ...one, offset: end }] : [];
  });
}
