/** Waits until every pod is ready, every group is healthy, and every name server knows every broker. */
import { isReady, isUnbound } from '../../kubernetes/objects';
import { podsOf, workloadsOf } from '../../model/desired-state';
import { some } from '../../support/text';
import { keyFor, Key } from '../plan/keys';
import { combine, PlanPart, waitFor } from '../plan/plan';
import { about, blocked, Subject } from '../plan/problems';
import { silenceOf } from '../safety/restrictions';
import { GroupState } from '../state/broker-groups';
import { liveClaimsOf } from '../state/claims';
import { ClusterView } from '../state/cluster-view';
import { recordIsLost } from '../state/controller-records';
import { Member, nameServersBehind, replicasInSync } from '../state/group-view';
import { deadline, MINUTE } from '../state/time';

/**
 * How long an election, a registration or a replica's connection to its master may take. Each usually takes seconds.
 */
const PATIENCE_MS = 3 * MINUTE;

export function planHealth(view: ClusterView, replaced: ReadonlySet<string>): PlanPart {
  const { desired, observed, groups, downPods } = view;
  const { pods, nameServers, brokers, quorum } = observed;
  const unready = workloadsOf(desired)
    .flatMap(podsOf)
    .filter((name) => !isReady(pods.get(name)));
  const silences = [...downPods.keys()]
    .filter((name) => isReady(pods.get(name)))
    .flatMap((name) => (brokers.get(name) ?? nameServers.get(name))?.problem ?? []);
  const down = [...downPods]
    .filter(([name]) => !replaced.has(name) && !observed.waitingForData.has(name))
    .map(([, pod]) => pod);
  const controllersAreUp = podsOf(desired.controllers).every((name) => isReady(pods.get(name)));
  return combine([
    unready.length > 0 ? waitFor(some(unready), 'not ready') : {},
    silences.length > 0 ? waitFor('an answer', some(silences)) : {},
    {
      waits: down.map(({ wait }) => wait),
      faults: down.filter(({ hasFailed }) => hasFailed).map(({ fault }) => fault),
    },
    quorum?.problem && controllersAreUp
      ? awaiting(
          keyFor('leader'),
          about('controllers'),
          'the controllers',
          'they have no single leader',
          'read their logs, and check that they reach each other',
          view,
        )
      : {},
    ...groups.map((group) => groupHealth(group, view)),
    planRegistrations(view),
  ]);
}

function awaiting(
  timer: Key,
  subject: Subject,
  what: string,
  why: string,
  cure: string,
  { observed }: ClusterView,
): PlanPart {
  const wait = deadline(timer, PATIENCE_MS, observed);
  return combine([wait, waitFor(what, why), wait.expired ? blocked(subject, `${what}: ${why}; ${cure}`) : {}]);
}

const READ_LOGS = "read its brokers' logs";

function groupHealth(group: GroupState, view: ClusterView): PlanPart {
  const { name, pods, master, confirmed, leaving } = group;
  const { observed } = view;
  const subject = about('brokerGroup', name);
  // lost-records.ts, lost-volumes.ts and short-logs.ts report these cases themselves, each with its cure.
  const awaitsData = !master && pods.some((pod) => observed.waitingForData.has(pod));
  const isBeingMended = recordIsLost(group, observed) || (awaitsData && !(leaving && group.members.length === 0));
  if (isBeingMended) return {};
  if (group.isDown) {
    const giveUp = `${leaving ? '' : 'take it out of the chart and '}add '${name}' to discardOnDrain.brokerGroups`;
    const text = `group ${name} is down, and its messages cannot be read; mend its pods, or to give it up, ${giveUp}`;
    return blocked(
      subject,
      hasNeverHadVolumes(group, view) ? `group ${name} cannot start until its claims have volumes` : text,
    );
  }
  if (!master) return awaitMasterOf(group, view);
  if (!confirmed && observed.quorum?.value)
    return awaiting(
      keyFor('unknownGroup', name),
      subject,
      `group ${name}`,
      'the controllers have no record of it',
      'check their volumes',
      view,
    );
  return awaitReplicasOf(group, master, view);
}

function hasNeverHadVolumes({ open, leaving, spec }: GroupState, { observed }: ClusterView): boolean {
  const claims = liveClaimsOf(spec, observed);
  return !open && !leaving && claims.length > 0 && claims.every(isUnbound);
}

function awaitMasterOf(group: GroupState, view: ClusterView): PlanPart {
  const { name, pods, spec } = group;
  const { observed, downPods } = view;
  const silence = deadline(silenceOf(group), 0, observed);
  const isStarting = (pod: string): boolean => downPods.get(pod)?.isOverdue === false || !observed.pods.has(pod);
  if (pods.some(isStarting)) return silence;

  // A broker that got its id just before the controllers lost their records tells it only at its next start.
  const isUnknown = spec.mode === 'CONTROLLER' && observed.quorum?.value?.syncStateSets.has(name) === false;
  const cure = isUnknown ? `${READ_LOGS}; if the controllers turn them away, delete their pods` : READ_LOGS;
  const subject = about('brokerGroup', name);
  return combine([silence, awaiting(keyFor('master', name), subject, `group ${name}`, 'it has no master', cure, view)]);
}

function awaitReplicasOf(group: GroupState, master: Member, view: ClusterView): PlanPart {
  const { name, pods, inSync } = group;
  const { observed, downPods } = view;
  const up = pods.filter((pod) => !downPods.has(pod) && observed.pods.has(pod));
  if (inSync >= up.length) return noteMissingSegments(group);
  const why = `${inSync} of ${pods.length} members are in sync`;
  // A new replica may have a whole disk to copy, so the time starts again whenever it has got further. That is no
  // progress without the controllers, since only they can add it to the sync state set.
  const isConnected = group.confirmed && master.replicas.connected > master.replicas.inSync;
  const following = replicasInSync(name, group, observed);
  const copying = isConnected ? group.members.filter((one) => one !== master && !following.includes(one)) : [];
  const progress = copying.map(({ commitLogMaxOffset }) => commitLogMaxOffset);
  const timer = keyFor('catchUp', name, inSync, pods.length, ...progress);
  return awaiting(timer, about('brokerGroup', name), `group ${name}`, why, `${READ_LOGS}, and check their disks`, view);
}

/**
 * Notes each static replica that lacks its master's oldest segments. A replica that release 0.1.0 started copied only
 * the last segment, and then counted as in sync.
 */
function noteMissingSegments({ name, spec, master, members }: GroupState): PlanPart {
  if (spec.mode !== 'STATIC' || !master) return {};
  const short = members.filter(({ commitLogMinOffset }) => commitLogMinOffset > master.commitLogMinOffset);
  const note = (pod: string, bytes: bigint): string =>
    `${pod} lacks the oldest ${bytes >> 20n} MiB of the commit log of ${name}, so those messages have one copy until they expire or its disk is replaced`;
  return {
    notes: short.map(({ pod, commitLogMinOffset }) => note(pod, commitLogMinOffset - master.commitLogMinOffset)),
  };
}

function planRegistrations(view: ClusterView): PlanPart {
  const { groups, observed, downPods } = view;
  const lacking = nameServersBehind(groups, observed).filter((name) => !downPods.has(name));
  if (lacking.length === 0) return {};
  const why = 'every name server must know every broker';
  return awaiting(
    keyFor('registration', ...lacking),
    about('nameServers'),
    some(lacking),
    why,
    'check that brokers can reach them',
    view,
  );
}
