import { isTerminating } from '../../kubernetes/objects';
import { podsOf } from '../../model/desired-state';
import { hostPort, Port } from '../../model/names';
import { count, some } from '../../support/text';
import { combine, configureEach, PlanPart, step } from '../plan/plan';
import { Blockers } from '../safety/blockers';
import { ClusterView } from '../state/cluster-view';
import { joinedNameServers, nameServerListOf } from '../state/migration';
import { Broker } from '../state/observed';
import { serversOf } from './memory';

const canonical = (addresses: readonly string[]): string => addresses.toSorted().join(';');

/** Keeps the name-server list right in the engine's memory, which starting brokers read, and on running brokers. */
export function planNameServerList(view: ClusterView, blockers: Blockers): PlanPart {
  const { desired, observed } = view;
  const { memory, pods } = observed;
  const isBlocked = blockers.ofDeclaredServers('nameServers') !== undefined;
  const { addressing, nameServers } = (isBlocked && memory.servers) || serversOf(desired);
  if (addressing === 'dns') {
    const list = isBlocked && memory.nameServers.length > 0 ? memory.nameServers : desired.nameService.addresses;
    return list.length > 0 ? planList(list, view) : {};
  }

  const ipOf = (name: string): string | undefined => {
    const pod = pods.get(name);
    return pod && !isTerminating(pod) ? pod.status?.podIP : undefined;
  };
  const lacking = podsOf(nameServers).filter((name) => !ipOf(name));
  const list = podsOf(nameServers)
    .flatMap((name) => ipOf(name) ?? [])
    .map((ip) => hostPort(ip, Port.nameServer));
  return combine([
    // An empty list would tell brokers nothing, so they keep the old one until there is a new one.
    list.length > 0 ? planList(list, view) : {},
    lacking.length > 0 ? step('change', `name-server list: add the IP of ${some(lacking)}`, 'once there is one') : {},
  ]);
}

/**
 * Makes a test of whether another cluster's migration has added an address to this one's brokers. Its brokers have then
 * registered here, and the address is none that this cluster's name servers could ever have had.
 */
function addedByMigration({ desired, observed }: ClusterView): (address: string) => boolean {
  const { workload } = desired.nameService;
  const hasGuests = [...observed.nameServers.values()].some(({ value }) =>
    value?.some(({ cluster }) => cluster !== desired.cluster),
  );
  const mayBeOwn = (address: string): boolean =>
    address.includes(`.${workload?.name}.${desired.namespace}.`) ||
    (desired.nameService.addressing === 'podIp' && !/[g-z]/i.test(address));
  // In a migration of its own, the other cluster's brokers register here too.
  return (address) => hasGuests && !observed.memory.migration && !mayBeOwn(address);
}

function planList(own: readonly string[], view: ClusterView): PlanPart {
  const { memory, brokers } = view.observed;
  const list = [...new Set([...own, ...joinedNameServers(memory)])];
  const isAdded = addedByMigration(view);
  const listOf = (broker: Broker): string[] =>
    nameServerListOf(broker).filter((address) => list.includes(address) || !isAdded(address));
  const wanted = canonical(list);
  const remembered = canonical(memory.nameServers) === wanted;
  const stale = [...brokers]
    .filter(([, { value }]) => value && canonical(listOf(value)) !== wanted)
    .map(([pod]) => pod);
  if (remembered && stale.length === 0) return {};

  const what = `name-server list: ${some(list.map((address) => address.replace(/\.[a-z].*\.svc\..*/, '')))}`;
  const why =
    stale.length > 0 ? `${count(stale.length, 'broker')} will get it with no restart` : 'brokers read it at start';
  return remembered
    ? combine([
        step('change', what, why),
        configureEach('set the name-server list', stale, { namesrvAddr: list.join(';') }),
      ])
    : step('change', what, why, [{ type: 'remember', facts: { nameServers: [...list] } }]);
}
