/** What only the running cluster can tell of a change. */
import { isDeepStrictEqual } from 'node:util';
import { Problem } from '../../engine/plan/problems';
import { Planned } from '../../engine/planner';
import { unacceptedLossOf } from '../../engine/safety/consent';
import { ClusterView } from '../../engine/state/cluster-view';
import { dataClaimOf, isOnHostPath } from '../../engine/state/zones';
import { boundsOf } from '../../model/entries/bounds';
import { Bounds, DesiredState, Discard, matchesAny, podsOf, workloadsOf } from '../../model/desired-state';
import { Label } from '../../model/names';
import { schedulingOf } from '../../model/servers/scheduling';
import { some } from '../../support/text';
import { AlikeTopics, withoutAlike } from '../rehearsal/alike-topics';
import { HealthyCluster } from '../healthy-cluster/healthy-cluster';
import { entriesOf, presumedOwners, providedPasswords, Side } from '../reading/side';

/** Where the planner has looked into a topic's queues, it is asked again with unread messages there. */
export async function dependingOnMessages(
  cluster: HealthyCluster,
  desired: DesiredState,
  { plan, readings }: Planned,
  alike: AlikeTopics,
): Promise<string[]> {
  const isAmong = (names: ReadonlySet<string>, topic: string): boolean => names.has(alike.get(topic) ?? topic);
  const asked = new Set(readings.flatMap(({ kind, name }) => (kind === 'queues' && name ? [name] : [])));
  const settled = topicsNamedIn(plan.problems);
  if (asked.size === 0) return [];
  const looked = [...new Set([...asked, ...alike.keys()])].filter(
    (topic) => isAmong(asked, topic) && !isAmong(settled, topic),
  );
  if (looked.length === 0) return [];

  const { problems } = (await cluster.plan(withoutAlike(desired, alike), 'unread')).plan;
  const named = topicsNamedIn(problems.filter(({ refused, text }) => refused && !plan.refusals.includes(text)));
  const line = (topics: readonly string[], outcome: string): string[] =>
    topics.length > 0 ? [`unread messages in ${some(topics, 8)}: ${outcome}`] : [];
  // A plan names the first few that it refuses, and only counts the rest.
  if (named.has('')) return line(looked, 'with any, the change is refused or waits');
  const refused = looked.filter((topic) => isAmong(named, topic));
  const others = looked.filter((topic) => !isAmong(named, topic));
  return [...line(refused, 'with any, the change is refused'), ...line(others, 'the change waits until they are read')];
}

const topicsNamedIn = (problems: readonly Problem[]): Set<string> =>
  new Set(problems.filter(({ subject }) => subject.kind === 'topics').map(({ subject }) => subject.name));

/** The restarts that drop a group's only copy. The names of those losses come from the model's pods, and are of no use. */
export function lossesAtRestart(view: ClusterView): { readonly pod: string; readonly loss: string }[] {
  return view.groups.flatMap((group) => {
    const stop = group.spec.mode === 'STATIC' ? view.stops.get(group.pods[0] ?? '') : undefined;
    const loss = stop?.held === false ? unacceptedLossOf(stop.pod, group, view) : undefined;
    return stop && loss ? [{ pod: stop.pod.metadata.name, loss }] : [];
  });
}

/** `view` is the cluster before the change, by the new version. */
export function assumptions(old: Side, current: Side, view: ClusterView, madeByHand: readonly string[]): string[] {
  const { desired, groups, stops } = view;
  const { discard } = desired;
  const line = (names: readonly string[], words: (list: string) => string): string[] =>
    names.length > 0 ? [words(some([...new Set(names)], 8))] : [];
  const leaving = groups.filter((group) => group.leaving).map(({ name }) => name);
  const moving = desired.transfers
    .filter(({ topic, from }) =>
      groups.some(({ name, master }) => from.includes(name) && master?.metadata.topics.has(topic)),
    )
    .map(({ topic }) => topic);

  const isRolled = groups.some(({ pods }) => pods.some((pod) => stops.get(pod)?.held === false));
  const placeMatters = (old.desired?.groups.length ?? 0) > 1 && (isRolled || leaving.length + moving.length > 0);
  const unplaced = entriesOf(old)
    .flatMap(({ topics }) => topics)
    .filter(({ type, groups: named }) => placeMatters && type === 'FIFO' && !named)
    .map(({ name }) => name);

  const secretsOf = (side: Side): string[] => [
    ...providedPasswords(side).map(({ name }) => name),
    ...(side.desired?.tls && !side.desired.tls.generated ? [side.desired.tls.secretName] : []),
  ];
  const known = new Set(secretsOf(old));
  const secrets = secretsOf(current).filter((name) => !known.has(name));
  return [
    ...line(
      lossesAtRestart(view).map(({ pod }) => pod),
      (list) =>
        `whether acceptDataLoss allows the restart of ${list}: every message there goes with its emptyDir, ` +
        'so the restart waits for the name that plan gives',
    ),
    ...line(
      unlabelledSecrets(current, desired.applications),
      (list) =>
        `whether Secret ${list} has the label ${Label.owner} with its application's owner: without it, the user is rejected`,
    ),
    ...line(
      podsUnderNewRules(view),
      (list) =>
        `where the disks of ${list} are: a pod whose disk does not meet its new zones or spread is not restarted ` +
        'until that disk is replaced, and cannot start if it is evicted meanwhile; run plan before you deploy',
    ),
    ...line(leaving, (list) => `the backlog on ${list}: ${fateOfBacklog('drain', discard)}`),
    ...line(
      leaving,
      (list) => `whether a topic that was made by hand lives only on ${list}: ${fateOfLoneTopic(discard)}`,
    ),
    ...line(
      moving.filter((topic) => !matchesAny(discard.topics, topic)),
      (list) => `the backlog of ${list}: ${fateOfBacklog('transfer', { ...discard, topics: [], deadLetters: [] })}`,
    ),
    ...line(madeByHand, (list) => `whether ${list} exists, and is FIFO: no chart declares it`),
    ...line(unplaced, (list) => `which broker group has ${list}: a FIFO topic stays where it was first put`),
    ...line(secrets, (list) => `what is in the Secret ${list}: it must exist`),
  ];
}

function fateOfBacklog(operation: string, { topics, consumerGroups, deadLetters }: Discard): string {
  if (topics.includes('*')) return 'it is given up, as discardOnDrain says';
  const hasExceptions = topics.length + consumerGroups.length + deadLetters.length > 0;
  return `the ${operation} waits until it is read${hasExceptions ? ', but for what discardOnDrain gives up' : ''}`;
}

function fateOfLoneTopic({ topics }: Discard): string {
  if (topics.includes('*')) return 'it then goes with its messages';
  return `the drain is then refused${topics.length > 0 ? ', unless discardOnDrain.topics has it' : ''}`;
}

/** The model's pods have no nodes, so the planner holds none of these. */
function podsUnderNewRules({ desired, stops }: ClusterView): string[] {
  return workloadsOf(desired).flatMap((workload) =>
    podsOf(workload).filter((name) => {
      const stop = stops.get(name);
      if (!stop || !workload.scheduling || isDeepStrictEqual(workload.scheduling, schedulingOf(stop.pod))) return false;
      return dataClaimOf(stop.pod, stop.set) !== undefined || isOnHostPath(stop.pod);
    }),
  );
}

/** The Secrets that applications name, and that the cluster's chart does not allow them by name. */
function unlabelledSecrets(side: Side, applications: readonly Bounds[] | undefined): string[] {
  return [...presumedOwners([side])]
    .filter(([name, owner]) => !matchesAny(boundsOf(applications, owner).secrets, name))
    .map(([name]) => name);
}
