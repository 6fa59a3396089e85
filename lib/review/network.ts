/** The endpoints that a change takes away, and the ways in that it opens or closes. */
import { Access, Loss } from '../engine/plan/risks';
import { REMOTING_RISK } from '../model/client-info';
import { roleOf } from '../model/manifest';
import { admittedTo } from './network-policies';
import { waysFromOutside } from './outside';
import { Review } from './report';
import { dashboardLogins, kubernetesRights } from './rights';
import { portsBehind, portsIn, ServerPort, servicesIn } from './servers';
import { objectsOfCluster, Shipped } from './shipped';
import { compareWays, Way } from './ways-in';

export function waysInto(shipped: Shipped, ports = portsIn(shipped)): Way[] {
  return [
    ...admittedTo(ports, shipped),
    ...waysFromOutside(ports, shipped),
    ...dashboardLogins(shipped),
    ...(shipped.desired ? kubernetesRights(shipped, shipped.desired.namespace) : []),
  ];
}

export function reviewNetwork(old: Shipped, current: Shipped): Partial<Review>[] {
  const [before, after] = [portsIn(old), portsIn(current)];
  // A port that goes is a lost endpoint, whoever was admitted to it.
  const titles = new Set(after.map(({ title }) => title));
  const staying = before.filter(({ title }) => titles.has(title));
  const kept = new Set(endpointsOf(current, after).map(({ name, on }) => `${name} ${on}`));
  const readsAll = (shipped: Shipped, ports: readonly ServerPort[]): boolean =>
    shipped.desired?.auth !== undefined && ports.some(({ role, name }) => role === 'proxy' && name === 'remoting');
  return [
    { losses: endpointsOf(old, before).filter(({ name, on }) => !kept.has(`${name} ${on}`)) },
    compareWays(waysInto(old, staying), waysInto(current, after)),
    { grants: readsAll(current, after) && !readsAll(old, before) ? [REMOTING] : [] },
  ];
}

const REMOTING: Access = { kind: 'open', subject: '', name: "the proxy's remoting port", what: REMOTING_RISK };

/** What would be lost with each address that clients are given. Those of brokers come from the name servers. */
function endpointsOf(shipped: Shipped, ports: readonly ServerPort[]): Loss[] {
  const what = 'its clients lose their endpoint, since it no longer leads to';
  return servicesIn(objectsOfCluster(shipped))
    .filter((service) => !['broker', 'controller'].includes(roleOf(service) ?? ''))
    .flatMap((service) =>
      portsBehind(service, ports)
        .filter(({ name }) => name !== 'metrics')
        .map(({ title }): Loss => ({
          kind: 'endpoint',
          subject: 'Service',
          name: service.metadata.name,
          what,
          on: title,
        })),
    );
}
