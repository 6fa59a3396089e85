/** Removes a group that is no longer declared: stop writes, wait until nothing is owed twice running, delete all but the claims. */
import { matchesAny } from '../../model/desired-state';
import { createdAt } from '../../model/manifest';
import { Fence } from '../../model/memory';
import { count, some } from '../../model/text';
import { OPAQUE_STORES } from '../../model/versions';
import { Observed } from '../state/observed';
import { describeHidden, hiddenDebts, UNDECIDED_TRANSACTIONS, unreadDebts } from '../state/backlog';
import { deletionOf } from './removed-objects';
import { EntryContext } from '../metadata/context';
import { isWritable, Member } from '../state/group-view';
import { ageOf, planPermission, setFence, timeOf } from '../upkeep/write-state';
import { haveSomewhereElse, owesNothing, producersHaveLeft } from '../safety/checks';
import { Action, combine, PlanPart, step, waitFor } from '../plan/plan';
import { routeDelay } from '../state/route-delay';
import { userTopics } from './initial-metadata';
import { Site } from '../state/broker-groups';
import { isOrdered } from '../metadata/topic-safety';
import { Split, takesWrites, WriteRoutes } from '../state/write-routes';

/** Longer than a broker takes to move a due timer or a committed transaction into its topic. */
const SETTLE_MS = 10_000;
const DRAIN: Fence = { reason: 'drain', scope: 'group' };

export function planDrains(context: EntryContext, routes: WriteRoutes): PlanPart {
  const { sites, observed } = context;
  return combine(
    sites.map((site) => {
      if (site.leaving) return drain(site, context, routes);
      if (site.fence?.reason !== 'drain') return {};
      return step('change', `group ${site.name}: cancel its drain`, 'it is declared again', [
        setFence(site, undefined, observed),
      ]);
    }),
  );
}

function drain(site: Site, context: EntryContext, routes: WriteRoutes): PlanPart {
  const { observed, desired } = context;
  const { name, master, fence } = site;
  const removal = (why: string, actions?: Action[]): PlanPart =>
    step('remove', `group ${name}: drain and remove it`, why, actions);
  const deletions = site.group.members
    .flatMap((member) => observed.statefulSets.get(member.name) ?? [])
    .map(deletionOf);
  if (!site.open) {
    // One that does take writes is recorded as open first.
    if (site.members.some(isWritable)) return removal('it takes writes');
    if (neverOpened(site, observed)) return removal('it never opened', deletions);
    if (!master) return removal('once its master answers, since it may hold messages');
    const { layout } = site.group;
    const group = { name, layout, state: 'open', since: timeOf(observed), fence: DRAIN } as const;
    return removal('its store is not empty', [{ type: 'rememberGroup', name, group }]);
  }
  // Nothing is owed, and a run ended between two deletions.
  if (fence?.clean && observed.memory.removed.includes(name)) return removal('it is drained', deletions);
  const split = routes.split(site);
  if (!master || !split) return removal('once every master answers');

  const refusals = obstacles(site, master, split, context);
  const debts = debtsOf(master, context);
  const owed =
    debts && debts.length > 0 ? `it owes ${some(debts, 8).replaceAll(/, (?=\d)/g, '; ')}` : 'its claims stay';
  if (refusals.length > 0) return combine([{ refusals }, removal(owed)]);
  if (fence?.reason !== 'drain') {
    const needed = split.pinned.some(
      ({ topicName }) =>
        !matchesAny(desired.discard.topics, topicName) && !isWritableElsewhere(topicName, site, context),
    );
    if (
      needed ||
      isGrowing(context) ||
      !haveSomewhereElse(split.shared, (topic) => routes.isWritableBeside(site, topic))
    ) {
      return removal(`once its topics can be written to elsewhere; ${owed}`);
    }
    routes.close(site);
    return removal(owed, [setFence(site, DRAIN, observed)]);
  }

  const remember = (changes: Partial<typeof fence>): Action[] => [setFence(site, { ...fence, ...changes }, observed)];
  if (planPermission(site, observed).steps)
    return removal(owed, fence.since ? remember({ since: undefined, clean: undefined }) : []);
  if (!fence.since) return removal(owed, remember({ since: timeOf(observed) }));
  if (!producersHaveLeft(ageOf(fence.since, observed), routeDelay(desired)))
    return combine([removal(owed), waitFor(`producers to leave ${name}`, '')]);
  if (!owesNothing(debts))
    return removal(debts ? owed : 'once it can be read', fence.clean ? remember({ clean: undefined }) : []);

  const commitLog = String(master.commitLogMaxOffset);
  if (fence.clean?.commitLog !== commitLog) {
    return {
      ...removal('it owes nothing'),
      tasks: [
        {
          what: `note that ${name} is empty at offset ${commitLog}`,
          actions: remember({ clean: { since: timeOf(observed), commitLog } }),
        },
      ],
    };
  }
  return removal(
    'it owes nothing',
    ageOf(fence.clean.since, observed) >= SETTLE_MS ? [{ type: 'markRemoved', name, removed: true }, ...deletions] : [],
  );
}

/** That the engine has no record of a group proves nothing if its memory is younger than the group. */
function neverOpened({ group, complete, members }: Site, { memoryObject, statefulSets }: Observed): boolean {
  return (
    group.members.every(({ name }) => createdAt(memoryObject) < createdAt(statefulSets.get(name))) ||
    (complete && members.every(({ commitLogMaxOffset }) => commitLogMaxOffset === 0n))
  );
}

const isGrowing = ({ sites }: EntryContext): boolean => sites.some(({ open, leaving }) => !open && !leaving);

const isWritableElsewhere = (topic: string, site: Site, { sites }: EntryContext): boolean =>
  sites.some(
    (other) => other !== site && other.open && !other.leaving && takesWrites(other.master?.metadata.topics.get(topic)),
  );

/** What only the user can resolve, and what is known before anything is closed. */
function obstacles(site: Site, master: Member, { pinned }: Split, context: EntryContext): string[] {
  const { desired, catalog, findings } = context;
  const stuck = pinned.filter((topic) => {
    const declared = catalog.topics.get(topic.topicName);
    if (matchesAny(desired.discard.topics, topic.topicName)) return false;
    if (declared && findings.differs(declared)) return false;
    return isOrdered(topic)
      ? !(declared?.entry.unsafe && isWritableElsewhere(topic.topicName, site, context))
      : !isGrowing(context);
  });
  const names = stuck.map(({ topicName }) => topicName);
  const opaque = OPAQUE_STORES.filter((key) => master.config.get(key) === 'true');
  return [
    ...(names.length > 0
      ? [
          `group ${site.name} cannot go while topics live only there or depend on it for their order: ${some(names, 8)}; put it back and move them with a TopicTransfer, or add them to discardOnDrain.topics`,
        ]
      : []),
    ...opaque.map(
      (key) =>
        `group ${site.name} runs with ${key}, so what it owes cannot be read; put it back, and turn that off first`,
    ),
  ];
}

function debtsOf(master: Member, context: EntryContext): string[] | undefined {
  const { metadata, timedMessages, undispatchedBytes } = master;
  const consumers = [...metadata.topics.keys()].filter(
    (topic) => /^%(RETRY|DLQ)%/.test(topic) || topic === UNDECIDED_TRANSACTIONS,
  );
  const hidden = hiddenDebts(master, context);
  const unread = unreadDebts(
    master,
    [...userTopics(metadata, context).map(({ topicName }) => topicName), ...consumers],
    context,
  );
  if (!hidden || !unread || Number.isNaN(timedMessages + undispatchedBytes)) return undefined;
  return [
    ...(timedMessages > 0 ? [count(timedMessages, 'timed or unacknowledged message')] : []),
    ...describeHidden(hidden),
    ...(undispatchedBytes > 0 ? [`${undispatchedBytes} bytes that are in no queue yet`] : []),
    ...unread,
  ];
}
