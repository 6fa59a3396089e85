import { MetadataContext } from './context';
import { Member } from '../state/group-view';
import { Action } from '../plan/actions';

/**
 * Deletes the routes of some topics. Name servers can do that only for a whole cluster, so the masters that keep those
 * topics are made to register again at once.
 */
export function clearRoutes(
  topics: readonly string[],
  keepers: readonly Member[],
  { observed }: MetadataContext,
): Action[] {
  // A name server that is down is skipped, since it starts again with no routes.
  const nameServers = [...observed.nameServers].flatMap(([pod, { value }]) => (value ? [pod] : []));
  return [
    ...nameServers.map((pod): Action => ({ type: 'deleteRoutes', pod, topics })),
    ...keepers.map(({ pod }): Action => ({ type: 'register', pod })),
  ];
}
