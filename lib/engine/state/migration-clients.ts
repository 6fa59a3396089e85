/** What the brokers of both clusters tell of their clients. Each function gives undefined until that has been read. */
import { podsOf } from '../../model/desired-state';
import { hostPort, Port } from '../../model/names';
import { Clients, ConnectedConsumer } from '../../remoting/clients';
import { ClusterView } from './cluster-view';
import { Member } from './group-view';
import { joinedNameServers, MigrationState } from './migration';
import { Broker } from './observed';

/** A round's view of a cluster that has a migration. */
export interface MigrationView extends ClusterView {
  readonly migration: MigrationState;
}

export const ownMastersOf = ({ groups }: ClusterView): Member[] =>
  groups.flatMap(({ open, master }) => (open && master ? [master] : []));

export const idOf = ({ group, clientId }: ConnectedConsumer): string => `${group} ${clientId}`;

/** Each client once. */
export function clientsOf(masters: readonly Broker[], { inquiry }: ClusterView): Clients | undefined {
  const all = masters.map(({ server }) => inquiry.get('clients', server));
  if (!all.every((clients) => clients !== undefined)) return undefined;
  const consumers = new Map<string, ConnectedConsumer>();
  for (const one of all.flatMap((clients) => clients.consumers))
    consumers.set(idOf(one), { ...one, ...consumers.get(idOf(one)) });
  return { consumers: [...consumers.values()], producers: [...new Set(all.flatMap(({ producers }) => producers))] };
}

export const clientsOfBoth = (view: MigrationView): Clients | undefined =>
  clientsOf([...view.migration.masters, ...ownMastersOf(view)], view);

/** This cluster's name servers, by the addresses that suit the old cluster's clients. */
export function ownNameServersOf(view: ClusterView): readonly string[] {
  const { desired } = view;
  const outside = desired.clients?.outside?.nameServer?.split(';') ?? [];
  const isOfProxy = desired.proxies !== undefined && outside.some((one) => one.endsWith(`:${Port.proxyRemoting}`));
  if (outside.length > 0 && !isOfProxy) return outside;
  return nameServerPodsOf(view);
}

/** This cluster's name servers, each by the address of its pod. */
export function nameServerPodsOf({ desired, observed: { memory } }: ClusterView): readonly string[] {
  const { addressing, addresses } = desired.nameService;
  return addressing === 'dns'
    ? addresses
    : memory.nameServers.filter((one) => !joinedNameServers(memory).includes(one));
}

/** Makes a test of whether an address leads to this cluster's name servers, by any of their names. */
export function ownNameServerTest(view: ClusterView): (address: string) => boolean {
  const { desired, observed } = view;
  const { workload, addresses } = desired.nameService;
  const ips = podsOf(workload).flatMap((pod) => observed.pods.get(pod)?.status?.podIP ?? []);
  const known = new Set([...addresses, ...ownNameServersOf(view), ...ips.map((ip) => hostPort(ip, Port.nameServer))]);
  const isByName = (address: string): boolean => {
    const labels = address.replace(/:\d+$/, '').split('.');
    const at = labels.indexOf(workload?.name ?? '');
    return at >= 0 && (labels[at + 1] ?? desired.namespace) === desired.namespace;
  };
  return (address) => known.has(address) || isByName(address);
}

/** The consumers that have a name server on their lists which is not this cluster's. */
export function usersOfOldNameServers({ consumers }: Clients, view: ClusterView): ConnectedConsumer[] {
  const isOwn = ownNameServerTest(view);
  return consumers.filter(({ nameServers }) => nameServers?.some((address) => !isOwn(address)));
}

export function usersOfOwnNameServers({ consumers }: Clients, view: MigrationView): ConnectedConsumer[] {
  const isOwn = ownNameServerTest(view);
  const isOnlyOwn = (address: string): boolean =>
    isOwn(address) && !view.migration.declared.nameServers.includes(address);
  return consumers.filter(({ nameServers }) => nameServers?.some(isOnlyOwn));
}
