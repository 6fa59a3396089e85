/** The one source of what `diff`, `plan` and `pulumi preview` print first. */
import { fateOfVolumes } from '../engine/state/store-losses';
import { Plan } from '../engine/plan/plan';
import { allRisks, Loss } from '../engine/plan/risks';
import { DesiredState } from '../model/desired-state';
import { Annotation } from '../model/names';
import { capacityAdded } from './capacity';
import { reviewConfigFiles } from './config-files';
import { reviewEntries } from './entries';
import { reviewMigration } from './migration';
import { reviewNetwork } from './network';
import { reviewReaders } from './readers';
import { newDisagreements } from './references';
import { joined, Review } from './report';
import { newRightsOfReconciler } from './rights';
import { newCopies, passwordsAtRisk } from './secrets';
import { Shipped, versionOf } from './shipped';
import { reviewTopology } from './topology';

/** What the engine's steps can lose, and whom they let in. */
export const risksOfPlan = ({ steps, laterRisks }: Pick<Plan, 'steps' | 'laterRisks'>): Partial<Review> =>
  allRisks([...steps, ...laterRisks]);

/** What shows in the manifests themselves, most of which Kubernetes brings about with no step of the engine's. */
export function risksOfManifests(before: Shipped, after: Shipped): Review {
  const added = capacityAdded(before, after);
  if (before.desired && !after.desired) return joined([{ losses: [removalOf(before.desired)], added }]);
  const [old, current] = [versionOf(before), versionOf(after)];
  const { desired } = current;
  return joined([
    ...reviewEntries(old, current),
    reviewReaders(old, current),
    { losses: passwordsAtRisk(old, current), grants: newCopies(old, current), added },
    ...(desired
      ? [
          reviewTopology(old.desired, desired),
          reviewMigration(old.desired, desired),
          ...reviewConfigFiles(old, current),
          ...reviewNetwork(old, current),
          { losses: lossOfNamespace(old, current), grants: newRightsOfReconciler(old, current) },
        ]
      : []),
    { warnings: newDisagreements(old, current).flatMap(({ text, breaksClients }) => (breaksClients ? [] : text)) },
  ]);
}

function removalOf({ cluster, groups }: DesiredState): Loss {
  const volumes = fateOfVolumes(groups.some(({ layout }) => /emptyDir/i.test(layout)));
  const what = `removed with no drain, so its clients lose it, and nobody can read its messages (${volumes})`;
  return { kind: 'messages', subject: 'cluster', name: cluster, what, consent: 'deletionProtection' };
}

function lossOfNamespace(old: Shipped, current: Shipped): Loss[] {
  const [was, now] = [old, current].map(({ others }) => others.find(({ kind }) => kind === 'Namespace'));
  if (!was || now || was.metadata.annotations?.[Annotation.keep] === 'true') return [];
  const what = 'no longer declared, so a tool that prunes deletes it with every claim and message';
  return [{ kind: 'messages', subject: 'Namespace', name: was.metadata.name, what }];
}
