import { isTerminating } from '../../kubernetes/objects';
import { DesiredState, podsOf } from '../../model/desired-state';
import { hostPort, Port } from '../../model/names';
import { count, some } from '../../model/text';
import { Observed } from '../state/observed';
import { combine, configureEach, PlanPart, step } from '../plan/plan';

export function nameServerIps({ nameService }: DesiredState, { pods }: Observed): Map<string, string> {
  return new Map(
    podsOf(nameService.workload).flatMap((name): [string, string][] => {
      const pod = pods.get(name);
      return pod?.status?.podIP && !isTerminating(pod) ? [[name, pod.status.podIP]] : [];
    }),
  );
}

const canonical = (addresses: readonly string[]): string => addresses.toSorted().join(';');

/** Keeps the name-server list right in the engine's memory, which starting brokers read, and on running brokers. */
export function planNameServerList(desired: DesiredState, observed: Observed): PlanPart {
  const { addressing, addresses, workload } = desired.nameService;
  if (addressing === 'dns') return planList(addresses, observed);

  const ips = nameServerIps(desired, observed);
  const lacking = podsOf(workload).filter((name) => !ips.has(name));
  const list = [...ips.values()].map((ip) => hostPort(ip, Port.nameServer));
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
    .filter(([, { value }]) => value && canonical(value.config.get('namesrvAddr')?.split(';') ?? []) !== wanted)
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
