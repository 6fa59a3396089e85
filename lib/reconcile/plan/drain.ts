/** Removes a group that is no longer declared: stop writes, wait until nothing is owed twice running, delete all but the claims. */
import { matchesAny } from '../../model/desired-state';
import { Permission } from '../../model/memory';
import { count, some } from '../../model/text';
import { OPAQUE_STORES } from '../../model/versions';
import { describeHidden, hiddenDebts, UNDECIDED_TRANSACTIONS, unreadDebts } from './debts';
import { deletionOf } from './departures';
import { EntryContext } from './entry-context';
import { Member } from './group-view';
import { ageOf, planPermission, setFence, timeOf } from './fences';
import { haveSomewhereElse, owesNothing, producersHaveLeft } from './guards';
import { Action, combine, PlanPart, step, waitFor } from './plan';
import { userTopics } from './seed';
import { Site } from './sites';
import { isOrdered, ROUTE_DELAY_MS } from './topic-safety';
import { Split, takesWrites, WriteRoutes } from './write-routes';

/** Longer than a broker takes to move a due timer or a committed transaction into its topic. */
const SETTLE_MS = 10_000;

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
  const { observed, desired, sites } = context;
  const { name, master, fence } = site;
  const removal = (why: string, actions?: Action[]): PlanPart =>
    step('remove', `group ${name}: drain and remove it`, why, actions);
  const deletions = site.group.members
    .flatMap((member) => observed.statefulSets.get(member.name) ?? [])
    .map(deletionOf);
  if (!site.open) {
    // One that does take writes is recorded as open first.
    const closed = site.members.every(({ config }) => config.get('brokerPermission') === Permission.readOnly);
    return removal('it never opened', closed ? deletions : []);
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
        !matchesAny(desired.discard.topics, topicName) && !isOrderedElsewhere(topicName, site, context),
    );
    const growing = sites.some(({ open, leaving }) => !open && !leaving);
    if (needed || growing || !haveSomewhereElse(split.shared, (topic) => routes.isWritableBeside(site, topic))) {
      return removal(`once its topics can be written to elsewhere; ${owed}`);
    }
    routes.close(site);
    return removal(owed, [setFence(site, { reason: 'drain', scope: 'group' }, observed)]);
  }

  const remember = (changes: Partial<typeof fence>): Action[] => [setFence(site, { ...fence, ...changes }, observed)];
  if (planPermission(site, observed).steps)
    return removal(owed, fence.since ? remember({ since: undefined, clean: undefined }) : []);
  if (!fence.since) return removal(owed, remember({ since: timeOf(observed) }));
  if (!producersHaveLeft(ageOf(fence.since, observed), ROUTE_DELAY_MS))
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

const isOrderedElsewhere = (topic: string, site: Site, { sites }: EntryContext): boolean =>
  sites.some(
    (other) => other !== site && other.open && !other.leaving && takesWrites(other.master?.metadata.topics.get(topic)),
  );

/** What only the user can resolve, and what is known before anything is closed. */
function obstacles(site: Site, master: Member, { pinned }: Split, context: EntryContext): string[] {
  const { desired, catalog, sites, findings } = context;
  const comesElsewhere = sites.some(({ open, leaving }) => !open && !leaving);
  const stuck = pinned.filter((topic) => {
    const declared = catalog.topics.get(topic.topicName);
    if (matchesAny(desired.discard.topics, topic.topicName)) return false;
    if (declared && findings.differs(declared)) return false;
    return isOrdered(topic)
      ? !(declared?.entry.unsafe && isOrderedElsewhere(topic.topicName, site, context))
      : !comesElsewhere;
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
