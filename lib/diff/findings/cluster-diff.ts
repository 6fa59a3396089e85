/** What a change does to one cluster: the engine's preview of it, and what the rounds after that add. */
import { Pending, Plan, Step } from '../../engine/plan/plan';
import { Planned } from '../../engine/planner';
import { renderPending } from '../../engine/render';
import { Stop } from '../../engine/state/outdated';
import { groupBy } from '../../support/collections';
import { clusterId, DesiredState, membersOf } from '../../model/desired-state';
import { Manifest, roleOf } from '../../model/manifest';
import { Label } from '../../model/names';
import { some } from '../../support/text';
import { isAboutPause, plainStep, stopsPods } from '../../review/preview';
import { joined } from '../../review/report';
import { risksOfPlan } from '../../review/review';
import { changedFillerOf } from '../../review/secrets';
import { AlikeTopics, alikeTopics, rehearseOneOfEach } from '../rehearsal/alike-topics';
import { Before, clusterBefore } from '../rehearsal/before';
import { contentsOf, without } from './contents';
import { podChanges } from './field-changes';
import { pausesOf } from './pauses';
import { rehearse, Round, roundOf, viewOf } from '../rehearsal/rehearsal';
import { ClusterDiff, Contents, NO_CHANGE, NOTHING, Restart } from './report';
import { Side } from '../reading/side';
import { assumptions, dependingOnMessages, lossesAtRestart } from './unknowns';

const unique = <T>(items: readonly T[]): T[] => [...new Set(items)];
const isPublished = ({ metadata }: Manifest): boolean => metadata.labels?.[Label.owner] !== undefined;

/** Brings a cluster in memory to where it stands before the change, and plans the change. */
async function begin(
  old: Side,
  current: Side,
  desired: DesiredState,
): Promise<Before & { readonly pruned: Manifest[]; readonly alike: AlikeTopics; readonly preview: Planned }> {
  const before = await clusterBefore(desired, old, current);
  const { cluster } = before;
  const pruned = old.objects.filter((object) => !current.synthesis.counterpartOf(object));

  // The engine reads applications' charts from the cluster, so a preview has them only once they are applied.
  cluster.apply(current.objects.filter(isPublished), pruned.filter(isPublished));
  cluster.servers.addNeighbours(desired);
  const inner = desired.auth?.inner;
  if (inner && changedFillerOf(inner.name, old, current)) cluster.rotate(inner);
  const alike = alikeTopics(current, old);
  return { ...before, pruned, alike, preview: await cluster.plan(desired, 'none', alike) };
}

export const previewOf = async (old: Side, current: Side, desired: DesiredState): Promise<Plan> =>
  (await begin(old, current, desired)).preview.plan;

export async function clusterDiff(old: Side, current: Side, desired: DesiredState): Promise<ClusterDiff> {
  const { cluster, madeByHand, contents: before, pruned, alike, preview } = await begin(old, current, desired);
  const first = viewOf(desired, preview);
  const unknown = [
    ...(await dependingOnMessages(cluster, desired, preview, alike)),
    ...assumptions(old, current, first, madeByHand),
  ];

  cluster.apply(current.objects, pruned);
  const earlier = await rehearseOneOfEach(cluster, desired, alike);
  const { rounds: later, last } = await rehearse(cluster, desired);
  const after = desired.stopped ? before : contentsOf(cluster);
  // A refused change is never applied as it is, so what else would go wrong then is beside the point.
  const isRefused = preview.plan.refusals.length > 0;
  const rounds = [roundOf(desired, preview), ...(isRefused ? [] : [...earlier, ...later])];
  const { problems, pending } = isRefused ? preview.plan : last.plan;
  const notes = unique([...preview.plan.notes, ...(isRefused ? [] : last.plan.notes)]);
  const rejections = rejectionsIn(last);
  const losses = lossesAtRestart(first);
  const namesLoss = (text: string): boolean => losses.some(({ loss }) => text.includes(loss));
  const created = without(after, before);
  if (!isRefused) notes.push(...notesOnRunning(old.desired, desired, created));
  notes.push(...notesOnStopped(old.desired, desired));
  const isStopping = desired.stopped && !old.desired?.stopped && !isRefused;
  return {
    namespace: desired.namespace,
    name: desired.cluster,
    ...joined(rounds.map(({ plan }) => risksOfPlan(plan))),
    refusals: [...problems.filter(({ refused }) => refused).map(({ text }) => text), ...rejections],
    blocked: problems.filter(({ refused, text }) => !refused && !namesLoss(text)).map(({ text }) => text),
    steps: stepsOf(rounds).map(plainStep),
    restarts: firstStops(rounds)
      .filter(({ leaves }) => !leaves)
      .map((stop) => restartOf(stop, old, current)),
    pending: pendingLines(pending),
    pauses: [
      ...pausesOf(rounds, [first, viewOf(desired, last)], new Set(before.topics)),
      ...(isStopping && before.topics.length > 0 ? [{ during: 'the stop', topics: before.topics.toSorted() }] : []),
    ],
    created,
    deleted: without(before, after),
    unknown,
    notes: notes.filter((note) => !isAboutPause(note) && !rejections.includes(note)),
  };
}

function notesOnStopped(old: DesiredState | undefined, desired: DesiredState): string[] {
  const changesWhileStopped = desired.stopped && old?.stopped && old.hash !== desired.hash;
  return changesWhileStopped ? ['the cluster is stopped, so the change takes effect when it starts'] : [];
}

/** What matters to a reviewer of a running cluster, and is no step of the engine's. */
function notesOnRunning(old: DesiredState | undefined, desired: DesiredState, created: Contents): string[] {
  if (!old) return [];
  const oldGroups = desired.groups.filter(({ name }) => !created.brokerGroups.includes(name));
  const replicas = oldGroups.flatMap(membersOf).filter((pod) => created.brokers.includes(pod));
  return replicas.length > 0 ? [`new replicas copy their masters' messages: ${some(replicas, 8)}`] : [];
}

/** Each pod's first. */
function firstStops(rounds: readonly Round[]): Stop[] {
  const byPod = groupBy(
    rounds.flatMap(({ stops }) => stops),
    ({ pod }) => pod.metadata.name,
  );
  return [...byPod.values()].flatMap((stops) => stops.slice(0, 1));
}

function restartOf({ pod, set, why }: Stop, old: Side, current: Side): Restart {
  const changes = podChanges(set, old.synthesis, current.synthesis);
  return { name: pod.metadata.name, role: roleOf(pod) ?? '', reason: why, changes };
}

/** The preview's steps, and the restarts that come up only later, as for a new inner password. */
function stepsOf([preview, ...later]: readonly Round[]): Step[] {
  // A wait with a reason is for the manifests, which are taken to be applied. An answer to an application is no change.
  const isChange = ({ kind, what, why }: Step): boolean => (kind === 'wait' ? why === '' : !what.startsWith('tell '));
  const restarts = later.flatMap(({ plan }) => plan.steps.filter(stopsPods));
  const steps = preview?.plan.steps.filter(isChange) ?? [];
  const known = new Set(steps.map(({ what }) => what));
  const added = groupBy(
    restarts.filter(({ what }) => !known.has(what)),
    ({ what }) => what,
  );
  return [...steps, ...[...added.values()].flatMap((alike) => alike.slice(0, 1))];
}

/** A line for each reason, since every pod can be held for the same one. */
function pendingLines(pending: readonly Pending[]): string[] {
  const byReason = groupBy(pending, (item) => renderPending({ ...item, what: '' }));
  return [...byReason].map(([reason, items]) => some(items.map(({ what }) => what)) + reason);
}

/** An application's problem holds up no cluster, but `plan` fails for it. */
function rejectionsIn({ observed }: Planned): string[] {
  return observed.publications.flatMap(({ owner, status }) =>
    status?.state === 'rejected' ? status.messages.map((text) => `from ${owner}: ${text}`) : [],
  );
}

/** No engine plans this: Pulumi or the GitOps tool does it. */
export function removalOf(desired: DesiredState): ClusterDiff {
  const { namespace, cluster: name, groups, deletionProtection } = desired;
  if (deletionProtection) {
    const refusal =
      `cluster ${clusterId(desired)} is protected, so Pulumi refuses to remove it, and Argo CD and Flux leave it ` +
      'running; put it back, or deploy deletionProtection: false first';
    return { namespace, name, ...NO_CHANGE, refusals: [refusal] };
  }
  return {
    namespace,
    name,
    ...NO_CHANGE,
    steps: [{ kind: 'remove', what: `cluster ${name}`, why: 'with no drain' }],
    deleted: { ...NOTHING, brokerGroups: groups.map((group) => group.name), brokers: groups.flatMap(membersOf) },
    unknown: ['its backlog: nobody can read it until the cluster is deployed again'],
  };
}
