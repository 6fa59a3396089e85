/** Finds the nodes and the zones whose loss would take more than the cluster can do without. */
import { ClusterStatus, ServerStatus } from '../engine/status';
import { groupBy } from '../support/collections';

export interface SinglePoint {
  readonly kind: 'node' | 'zone';
  readonly name: string;
  /** Such as 'all of group orders-0'. */
  readonly takes: readonly string[];
}

interface Needed {
  readonly what: string;
  readonly servers: readonly ServerStatus[];
  /** The loss of this many is too much. */
  readonly fatal: number;
}

/** A lone server is left out: its user has asked for no second one, and no placement would help. */
export function singlePointsOf({ nameServers, controllers, brokers }: ClusterStatus): SinglePoint[] {
  const all = (what: string, servers: readonly ServerStatus[]): Needed => ({ what, servers, fatal: servers.length });
  const needed = [
    ...[...groupBy(brokers, ({ group }) => group)].map(([name, members]) => all(`all of group ${name}`, members)),
    { what: "the controllers' quorum", servers: controllers, fatal: Math.ceil(controllers.length / 2) },
    all('every name server', nameServers),
  ].filter(({ servers }) => servers.length > 1);

  return (['zone', 'node'] as const).flatMap((kind) => {
    const losses = needed.flatMap(({ what, servers, fatal }) =>
      [...groupBy(servers, (server) => server[kind] ?? '')]
        .filter(([name, there]) => name !== '' && there.length >= fatal)
        .map(([name]) => ({ name, what })),
    );
    return [...groupBy(losses, ({ name }) => name)].map(([name, there]) => ({
      kind,
      name,
      takes: there.map(({ what }) => what),
    }));
  });
}
