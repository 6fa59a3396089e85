/** Who reaches a cluster from outside Kubernetes: by a load balancer, a node, an Ingress or a route. */
import { Manifest } from '../model/manifest';
import { portsBehind, ServerPort, Service, servicesIn } from './servers';
import { Shipped } from './shipped';
import { Way } from './ways-in';

const RANGES = 'service.beta.kubernetes.io/load-balancer-source-ranges';
/** How AWS, Google, Azure and Alibaba are asked for a load balancer with no public address. */
const INTERNAL = /load-?balancer-(internal=(?!false)|(scheme|type)=internal$|address-type=intranet$)/i;

const outside = (name: string, verb: string, more: Partial<Way> = {}): Omit<Way, 'on'> => ({
  kind: 'network',
  subject: '',
  name,
  verb,
  ...more,
});

const ON_NODES = outside('anyone who reaches the nodes', 'connect by a port of the node to');

function waysThrough({ metadata: { annotations = {} }, spec }: Service): Omit<Way, 'on'>[] {
  const byAddress = spec.externalIPs.map((address) => outside(`anyone who reaches ${address}`, 'connect to'));
  if (spec.type !== 'LoadBalancer') return [...byAddress, ...(spec.type === 'NodePort' ? [ON_NODES] : [])];
  const isInternal = Object.entries(annotations).some((pair) => INTERNAL.test(pair.join('=')));
  const verb = `connect by ${isInternal ? 'an internal' : 'a'} load balancer to`;
  const given = spec.loadBalancerSourceRanges;
  const ranges = given.length > 0 ? given : (annotations[RANGES]?.split(',').map((range) => range.trim()) ?? []);
  const admitted =
    ranges.length === 0 || ranges.includes('0.0.0.0/0')
      ? [outside('anyone outside Kubernetes', verb, { theRest: 'anyone beyond its source ranges' })]
      : ranges.map((cidr) => outside(`addresses ${cidr}`, verb, { cidr }));
  return [...byAddress, ...admitted];
}

/** Every text in an object, with the key that it is under. */
function textsIn(value: unknown, key = ''): (readonly [string, string])[] {
  if (typeof value === 'string') return [[key, value]];
  if (Array.isArray(value)) return value.flatMap((item) => textsIn(item, key));
  return typeof value === 'object' && value !== null
    ? Object.entries(value).flatMap(([at, one]) => textsIn(one, at))
    : [];
}

/** An Ingress, OpenShift's Route and the routes of the Gateway API all name hosts and Services, in different places. */
function routesTo({ metadata }: Service, objects: readonly Manifest[]): Omit<Way, 'on'>[] {
  return objects
    .filter(({ kind }) => /^Ingress$|Route$/.test(kind))
    .flatMap((route) => {
      const texts = textsIn((route as { spec?: unknown }).spec);
      if (!texts.some(([key, text]) => key === 'name' && text === metadata.name)) return [];
      const hosts = texts.filter(([key]) => key === 'host' || key === 'hostnames').map(([, host]) => host);
      return (hosts.length > 0 ? hosts : ['its address']).map((host) =>
        outside(`anyone who reaches ${host}`, `connect by ${route.kind} ${route.metadata.name} to`),
      );
    });
}

export function waysFromOutside(ports: readonly ServerPort[], { objects, others }: Shipped): Way[] {
  const all = [...objects, ...others];
  const byServices = servicesIn(all).flatMap((service) => {
    const behind = portsBehind(service, ports);
    const ways = behind.length > 0 ? [...waysThrough(service), ...routesTo(service, all)] : [];
    return ways.flatMap((way) => behind.map(({ title }) => ({ ...way, on: title })));
  });
  return [...byServices, ...ports.filter(({ isOnNode }) => isOnNode).map(({ title }) => ({ ...ON_NODES, on: title }))];
}
