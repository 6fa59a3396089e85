import { MetadataContext } from './context';
import { Member } from '../state/group-view';
import { Action } from '../plan/actions';

/** Routes can be deleted only for a whole cluster, so the masters that keep the topics register again at once. */
export function clearRoutes(
  topics: readonly string[],
  keepers: readonly Member[],
  { observed }: MetadataContext,
): Action[] {
  // A name server that is down starts again with no routes.
  const nameServers = [...observed.nameServers].flatMap(([pod, { value }]) => (value ? [pod] : []));
  return [
    ...nameServers.map((pod): Action => ({ type: 'deleteRoutes', pod, topics })),
    ...keepers.map(({ pod }): Action => ({ type: 'register', pod })),
  ];
}
