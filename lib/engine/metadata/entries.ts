/** The planning that is the same for every cluster, whoever runs it. */
import { OWN } from '../../model/records';
import { PlanPart, waitFor } from '../plan/plan';
import { about, refuse } from '../plan/problems';
import { planConsumerGroups } from './consumer-groups';
import { EntryContext } from './context';
import { Findings, remarksOf } from './findings';
import { noteDeletions, planRemovals } from './removals';
import { planSubscriptions } from './subscription-offsets';
import { planTopics } from './topics';

/** Fills the context's findings and writes. Users are compared before this, since it notes their deletions too. */
export function planEntries(context: EntryContext): void {
  planConsumerGroups(context);
  planSubscriptions(context);
  planTopics(context);
  planRemovals(context);
  noteDeletions(context);
}

/** The refusals and the waits of the chart that the run is for. */
export const ownFindingsOf = ({ objections, delays, parts }: Findings): PlanPart[] => [
  ...remarksOf(objections, OWN).map(({ entry, text }) => refuse(about(entry?.kind ?? 'topics', entry?.name), text)),
  ...remarksOf(delays, OWN).map(({ text }) => waitFor(text, '')),
  ...parts,
];
