import { PlanPart } from '../plan/plan';
import { ClusterView } from '../state/cluster-view';
import { catalogOf } from './charts';
import { deletionOf } from './entry-risks';
import { Findings } from './findings';

/** A stopped cluster deletes nothing, but its records tell what its start will. */
export function planDeletionsAtStart(view: ClusterView): PlanPart {
  const { removed } = catalogOf(view, new Findings(view.observed.history));
  return { laterRisks: [{ losses: removed.filter(({ destroy }) => destroy).map((gone) => deletionOf(gone, true)) }] };
}
