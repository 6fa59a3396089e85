/**
 * Restarts a group's working brokers with no failed send:
 *
 *     fence ► producers leave ► replicas, one by one ► hand over ► the old master ► in sync ► reopen
 *
 * Electing alone is not enough: stock clients keep a route for 30 s, and stopping an in-sync replica stalls sends.
 */
import { membersOf } from '../../model/desired-state';
import { createdAt } from '../../model/manifest';
import { Fence } from '../../model/memory';
import { some } from '../../model/text';
import { Observed } from '../state/observed';
import { EntryContext } from '../metadata/context';
import { hasFailed, unreadyFor } from '../state/faults';
import { ageOf, planMarks, planPermission, setFence, timeOf } from '../upkeep/write-state';
import { haveSomewhereElse, isWhole, producersHaveLeft } from '../safety/checks';
import { Handover, planHandover } from './handover';
import { Action, combine, PlanPart, step, waitFor } from '../plan/plan';
import { Restarts, Stop } from './restarts';
import { ADDRESS_DELAY_MS, quietDelay, routeDelay } from '../state/route-delay';
import { planResume } from '../state/send-stop';
import { Site } from '../state/broker-groups';
import { isOrdered } from '../metadata/topic-safety';
import { Split, WriteRoutes } from '../state/write-routes';

/** A group whose member stays away for this long takes writes again, and its roll starts afresh later. */
const GIVE_UP_MS = 300_000;

export interface RollContext extends EntryContext {
  readonly restarts: Restarts;
  readonly routes: WriteRoutes;
  /** Whether no roll may go on, because the change is refused. */
  readonly halted: boolean;
  /** Whether no new roll may start, because a topic is being moved. */
  readonly occupied: boolean;
}

export interface Roll {
  readonly part: PlanPart;
  /** The topics that each fenced group should have closed. Undefined leaves them as they are. */
  readonly marks: ReadonlyMap<Site, ReadonlySet<string> | undefined>;
}

export function planRoll(context: RollContext): Roll {
  const { desired, observed, sites, restarts, routes } = context;
  const staying = sites.filter(({ leaving }) => !leaving);
  // One group proves a version before several risk it.
  const share = observed.memory.proven === desired.hash ? Math.floor((staying.length * desired.rollPercent) / 100) : 1;
  let room = Math.max(1, share) - staying.filter(({ fence }) => fence?.reason === 'roll').length;
  const mayStart = restarts.supportIsSteady && restarts.faults.length === 0 && !context.halted && !context.occupied;
  const marks = new Map<Site, ReadonlySet<string> | undefined>();
  const stopped = new Set<Site>();

  const parts = staying.map((site) => {
    const stops = membersOf(site.group).flatMap((pod) => restarts.brokers.get(pod) ?? []);
    const { fence } = site;
    if (stops.length === 0 && fence?.reason !== 'roll') return {};
    if (!site.open)
      return combine(
        stops.map(({ pod, why, actions }) => step('change', `restart ${pod.metadata.name}`, why, actions)),
      );
    const split = routes.split(site);
    const announced = announce(site, stops, split);
    if (fence?.reason === 'roll') {
      const marked = fence.scope === 'group' ? new Set<string>() : split && new Set(split.shared);
      marks.set(site, marked);
      const next = proceed(site, fence, stops, marked, context);
      if (next.stopsSends) stopped.add(site);
      return combine([announced, next]);
    }
    const safe =
      split &&
      isWhole(site, observed) &&
      haveSomewhereElse(split.shared, (topic) => routes.isWritableBeside(site, topic));
    if (!mayStart || fence || room <= 0 || !safe) return announced;
    room--;
    routes.close(site);
    // An asynchronous replica can be far behind, so it gets the time to catch up.
    const lossy = site.group.mode === 'CONTROLLER' && site.master?.config.get('allAckInSyncStateSet') !== 'true';
    const scope = split.pinned.length === 0 || lossy ? 'group' : 'topics';
    return combine([
      announced,
      { tasks: [{ what: `fence group ${site.name}`, actions: [setFence(site, { reason: 'roll', scope }, observed)] }] },
    ]);
  });
  const resumed = sites.filter((site) => !stopped.has(site)).map((site) => planResume(site, observed));
  return { part: combine([...parts, ...resumed]), marks };
}

function announce({ name }: Site, stops: readonly Stop[], split: Split | undefined): PlanPart {
  const verbs = stops.map(({ pod, leaves }) => `${leaves ? 'remove' : 'restart'} ${pod.metadata.name}`);
  const names = (ordered: boolean): string[] =>
    (split?.pinned ?? []).filter((topic) => isOrdered(topic) === ordered).map(({ topicName }) => topicName);
  const note = (topics: readonly string[], text: string): string[] =>
    topics.length > 0 ? [`while ${name} is rolled, sends to ${some(topics, 8)} will pause (${text})`] : [];
  return {
    ...(stops.length > 0 &&
      step('change', `roll group ${name}: ${verbs.join(', ')}`, [...new Set(stops.map(({ why }) => why))].join('; '))),
    notes: [
      ...note(names(false), 'no other group takes them'),
      ...note(names(true), 'FIFO keys must stay on their queues'),
    ],
  };
}

function proceed(
  site: Site,
  fence: Fence,
  stops: readonly Stop[],
  marked: ReadonlySet<string> | undefined,
  context: RollContext,
): Handover {
  const { observed, desired, restarts } = context;
  const { name, master, group } = site;
  const pods = membersOf(group);
  const reopen = (why: string, ...more: Action[]): PlanPart =>
    step('change', `group ${name}: lift its fence`, why, [setFence(site, undefined, observed), ...more]);
  if (context.halted) return reopen('the change is refused');
  const stuck = pods.find(
    (pod) =>
      restarts.faults.some((fault) => fault.pod === pod && hasFailed(fault, observed)) ||
      unreadyFor(observed.pods.get(pod), observed) >= GIVE_UP_MS,
  );
  if (stuck) return reopen(`the roll stops at ${stuck}`);
  if (!master || !isWhole(site, observed)) return waitFor(`group ${name}`, 'every member must be ready and in sync');
  const nothingFenced = fence.scope === 'topics' && master.metadata.fenced.size === 0;
  if (stops.length === 0) {
    const isNew = observed.now - createdAt(observed.pods.get(master.pod)) < ADDRESS_DELAY_MS;
    return isNew && !nothingFenced
      ? waitFor(`clients to learn the new address of ${master.pod}`, '')
      : reopen('it is rolled', { type: 'remember', facts: { proven: desired.hash } });
  }

  const alone = { ...site, members: [master], holders: [master] };
  const inForce = !planPermission(alone, observed).steps && !(marked && planMarks(alone, marked).steps);
  const time = (since: string | undefined): PlanPart => ({
    tasks: [{ what: `time the fence of ${name}`, actions: [setFence(site, { ...fence, since }, observed)] }],
  });
  // Producers may have come back while it was not in force.
  if (!inForce) return fence.since ? time(undefined) : {};
  if (!fence.since) return time(timeOf(observed));
  if (planPermission(site, observed).steps || (marked && planMarks(site, marked).steps)) return {};
  const needed = nothingFenced ? 0 : master.writesPerSecond === 0 ? quietDelay(desired) : routeDelay(desired);
  if (!producersHaveLeft(ageOf(fence.since, observed), needed)) return waitFor(`producers to leave ${name}`, '');
  if (site.members.some(({ config }) => Number(config.get('inSyncReplicas')) > wantedCopies(site, restarts, observed)))
    return {};

  const replica = stops.find(({ pod }) => pod.metadata.name !== master.pod);
  const next = replica ?? stops[0];
  if (!replica && group.mode === 'CONTROLLER')
    return planHandover(site, master, new Set(pods.filter((pod) => pod !== master.pod)), context);
  if (!next || next.actions.length === 0) return {};
  return {
    tasks: [{ what: `${next.leaves ? 'remove' : 'restart'} ${next.pod.metadata.name}`, actions: next.actions }],
  };
}

/** A static master waits for its replica even when that is down. Where sends must go on meanwhile, one copy has to do. */
export function wantedCopies({ group, fence, master }: Site, { faults }: Restarts, observed: Observed): number {
  const replicaFailed = faults.some(
    (fault) => fault.pod !== master?.pod && membersOf(group).includes(fault.pod) && hasFailed(fault, observed),
  );
  const sendsGoOn = replicaFailed || (fence?.reason === 'roll' && fence.scope === 'topics');
  return group.flexibleCopies && sendsGoOn ? 1 : Number(group.settings.inSyncReplicas);
}
