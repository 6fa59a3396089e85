/** No step is planned for a stopped cluster, but what its chart says meanwhile comes about at its start. */
import { DesiredState } from '../../model/desired-state';
import { EntryKind, isDeletedWhenUndeclared } from '../../model/entries/entries';
import { clusterDiff, previewOf } from './cluster-diff';
import { stoppedSetsOf } from '../healthy-cluster/stopped-sets';
import { ClusterDiff } from './report';
import { entriesOf, Side } from '../reading/side';

function asRunning(side: Side): Side {
  if (!side.desired?.stopped) return side;
  const desired = { ...side.desired, stopped: false };
  return { ...side, desired, objects: [...side.objects, ...stoppedSetsOf(desired)] };
}

export async function diffAcrossStops(old: Side, current: Side, desired: DesiredState): Promise<ClusterDiff> {
  const diff = await clusterDiff(old, current, desired);
  if (!old.desired || !desired.stopped) return diff;

  const { problems } = await previewOf(asRunning(old), asRunning(current), { ...desired, stopped: false });
  // Old and new servers never run side by side across a stop, so what is refused of their roll does not apply.
  const atStart = problems
    .filter(({ refused, subject, text }) => refused && subject.kind !== 'servers' && !diff.refusals.includes(text))
    .map(({ text }) => `at the start: ${text}`);
  const gone = (kind: EntryKind): string[] => {
    const staying = new Set(entriesOf(current).flatMap((entries) => entries[kind].map(({ name }) => name)));
    return entriesOf(old).flatMap((entries) =>
      entries[kind]
        .filter((entry) => !staying.has(entry.name) && isDeletedWhenUndeclared(entry))
        .map(({ name }) => name),
    );
  };
  const deleted = {
    ...diff.deleted,
    topics: gone('topics'),
    consumerGroups: gone('consumerGroups'),
    users: gone('users'),
  };
  const doomed = new Set(deleted.topics);
  const pauses = diff.pauses.map(({ during, topics }) => ({
    during,
    topics: topics.filter((name) => !doomed.has(name)),
  }));
  return {
    ...diff,
    refusals: diff.refusals.length > 0 ? diff.refusals : atStart,
    deleted,
    pauses: pauses.filter(({ topics }) => topics.length > 0),
  };
}
