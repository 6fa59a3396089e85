import { isTerminating } from '../../kubernetes/objects';
import { podsOf } from '../../model/desired-state';
import { hostPort, Port } from '../../model/names';
import { count, some } from '../../support/text';
import { Observed } from '../state/observed';
import { combine, configureEach, PlanPart, step } from '../plan/plan';
import { Blockers } from '../safety/blockers';
import { ClusterView } from '../state/cluster-view';
import { serversOf } from './memory';

const canonical = (addresses: readonly string[]): string => addresses.toSorted().join(';');

/** Keeps the name-server list right in the engine's memory, which starting brokers read, and on running brokers. */
export function planNameServerList({ desired, observed }: ClusterView, blockers: Blockers): PlanPart {
  const { memory, pods } = observed;
  const isBlocked = blockers.ofDeclaredServers('nameServers') !== undefined;
  const { addressing, nameServers } = (isBlocked && memory.servers) || serversOf(desired);
  if (addressing === 'dns') {
    const list = isBlocked && memory.nameServers.length > 0 ? memory.nameServers : desired.nameService.addresses;
    return list.length > 0 ? planList(list, observed) : {};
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
    list.length > 0 ? planList(list, observed) : {},
    lacking.length > 0 ? step('change', `name-server list: add the IP of ${some(lacking)}`, 'once there is one') : {},
  ]);
}

function planList(list: readonly string[], { memory, brokers }: Observed): PlanPart {
  const wanted = canonical(list);
  const remembered = canonical(memory.nameServers) === wanted;
  const stale = [...brokers]
    .filter(([, { value }]) => value && canonical(value.config.get('namesrvAddr').split(';')) !== wanted)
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
