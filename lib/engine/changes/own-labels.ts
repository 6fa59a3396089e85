/** Brings the chart's labels to the objects that the engine has made earlier, so that a backup by label has them all. */
import { isDeepStrictEqual } from 'node:util';
import { Kind } from '../../kubernetes/objects';
import { generatedSecretsOf } from '../../model/desired-state';
import { Metadata, objectKey } from '../../model/manifest';
import { Label, Role } from '../../model/names';
import { some } from '../../support/text';
import { combine, PlanPart, task } from '../plan/plan';
import { ClusterView } from '../state/cluster-view';
import { withOwnMarks } from '../state/own-objects';

/** A patch gives an object a new version, which would fail another task's write. So this waits for a round with none. */
export function planOwnLabels({ desired, observed }: ClusterView, rest: readonly PlanPart[]): PlanPart {
  const { ownMarks, memoryObject, recordPages, credentialsMetadata, generatedSecret, secrets } = observed;
  if (!ownMarks.ownObjects || rest.some(({ tasks = [] }) => tasks.length > 0)) return {};
  const relabel = (kind: Kind, role: Role, live: Metadata | undefined): PlanPart => {
    // A Secret that the user has made is not the engine's to change, whatever its name.
    if (live?.labels?.[Label.role] !== role || live.labels[Label.cluster] !== ownMarks.cluster) return {};
    const { name, labels, annotations } = withOwnMarks(live, role, ownMarks);
    if (isDeepStrictEqual([labels, annotations], [live.labels, live.annotations])) return {};
    const removals = Object.fromEntries(Object.keys(live.labels).map((key) => [key, null]));
    const metadata = { labels: { ...removals, ...labels }, annotations };
    return task(`label ${objectKey(kind, name)}`, [{ type: 'relabel', kind, name, metadata }]);
  };
  const own = generatedSecretsOf(desired.auth, desired.entries.users);
  const passwords = [...secrets.values()].map(({ metadata }) => ({
    name: metadata.name,
    part: relabel('Secret', 'password', metadata),
  }));
  // The reconciler's Role can name only the Secrets of the cluster's own chart.
  const others = observed.history.isWatching
    ? passwords.filter(({ name, part }) => part.tasks && !own.includes(name))
    : [];
  const note = `Secret ${some(others.map(({ name }) => name))} has older labels than the chart; run apply, since the reconciler may not patch it`;
  return combine([
    relabel('ConfigMap', 'engine', memoryObject?.metadata),
    ...recordPages.map(({ metadata }) => relabel('ConfigMap', 'records', metadata)),
    relabel('Secret', 'engine', credentialsMetadata),
    relabel('Secret', 'certificate', generatedSecret?.metadata),
    ...passwords.filter((one) => !others.includes(one)).map(({ part }) => part),
    { notes: others.length > 0 ? [note] : [] },
  ]);
}
