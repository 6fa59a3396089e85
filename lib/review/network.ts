/** The endpoints that a change takes away, and the ways in that it opens or closes. */
import { Access } from '../engine/plan/risks';
import { REMOTING_RISK } from '../model/entries/client-info';
import { lostEndpoints } from './endpoints';
import { admittedTo } from './network-policies';
import { waysFromOutside } from './outside';
import { Review } from './report';
import { dashboardLogins, kubernetesRights } from './rights';
import { portsIn, ServerPort } from './servers';
import { Shipped } from './shipped';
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
  const readsAll = (shipped: Shipped, ports: readonly ServerPort[]): boolean =>
    shipped.desired?.auth !== undefined && ports.some(({ role, name }) => role === 'proxy' && name === 'remoting');
  return [
    { losses: lostEndpoints(old, current) },
    compareWays(waysInto(old, staying), waysInto(current, after)),
    { grants: readsAll(current, after) && !readsAll(old, before) ? [REMOTING] : [] },
  ];
}

const REMOTING: Access = { kind: 'open', subject: '', name: "the proxy's remoting port", what: REMOTING_RISK };
