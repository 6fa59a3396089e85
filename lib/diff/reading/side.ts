import { groupBy } from '../../support/collections';
import { ClusterRef, clusterId } from '../../model/desired-state';
import { Entries, PasswordSource } from '../../model/entries/entries';
import { Shipped } from '../../review/shipped';
import { Synthesis } from './synthesis';

/** What one side of a diff has of one cluster. */
export interface Side extends Shipped {
  readonly synthesis: Synthesis;
}

export function sideOf(synthesis: Synthesis, ref: ClusterRef): Side {
  const isMeant = (one: ClusterRef): boolean => clusterId(one) === clusterId(ref);
  return {
    synthesis,
    objects: synthesis.within(ref.namespace),
    others: synthesis.othersWithin(ref.namespace),
    desired: synthesis.clusters.find(isMeant),
    publications: synthesis.publications.filter(isMeant),
  };
}

/** Those of the cluster's own chart, and of every application's. */
export const entriesOf = ({ desired, publications }: Side): Entries[] =>
  [...(desired ? [desired] : []), ...publications].map(({ entries }) => entries);

/** The passwords in Secrets that the user makes. */
export function providedPasswords(side: Side): PasswordSource[] {
  const inner = side.desired?.auth?.inner;
  const ofUsers = entriesOf(side).flatMap(({ users }) => users.map(({ password }) => password));
  return [...(inner ? [inner] : []), ...ofUsers].filter(({ generated }) => !generated);
}

/** The owner of each such Secret that only one application's chart names. No manifest shows whether it has the label. */
export function presumedOwners(sides: readonly Side[]): Map<string, string> {
  const ofCluster = new Set(
    sides.flatMap((side) => providedPasswords({ ...side, publications: [] })).map(({ name }) => name),
  );
  const uses = sides
    .flatMap(({ publications }) => publications)
    .flatMap(({ owner, entries }) => entries.users.map(({ password }) => ({ ...password, owner })))
    .filter(({ name, generated }) => !generated && !ofCluster.has(name));
  const alone = [...groupBy(uses, ({ name }) => name).values()].filter(
    (all) => new Set(all.map(({ owner }) => owner)).size === 1,
  );
  return new Map(alone.flat().map(({ name, owner }) => [name, owner]));
}
