import { podsOf } from '../../model/desired-state';
import { EntryContext } from './context';
import { Member } from '../state/group-view';
import { Action } from '../plan/plan';

/** Routes can be deleted only for a whole cluster, so the masters that keep the topics register again at once. */
export function clearRoutes(
  topics: readonly string[],
  keepers: readonly Member[],
  { desired }: EntryContext,
): Action[] {
  return [
    ...podsOf(desired.nameService.workload).map((pod): Action => ({ type: 'deleteRoutes', pod, topics })),
    ...keepers.map(({ pod }): Action => ({ type: 'register', pod })),
  ];
}
