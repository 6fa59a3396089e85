/** The addresses that clients dial, and that a change takes away. Those of brokers come from the name servers. */
import { Loss } from '../engine/plan/risks';
import { roleOf } from '../model/manifest';
import { portsBehind, portsIn, servicesIn } from './servers';
import { objectsOfCluster, Shipped } from './shipped';

/** One port of a Service, and the title of the servers' port that it leads to. */
interface Endpoint {
  readonly service: string;
  readonly port: number;
  readonly nodePort?: number;
  readonly title: string;
}

function endpointsOf(shipped: Shipped): Endpoint[] {
  const ports = portsIn(shipped).filter(({ name }) => name !== 'metrics');
  return servicesIn(objectsOfCluster(shipped))
    .filter((service) => !['broker', 'controller'].includes(roleOf(service) ?? ''))
    .flatMap((service) =>
      service.spec.ports.flatMap((one) =>
        portsBehind({ ...service, spec: { ...service.spec, ports: [one] } }, ports).map(({ title }) => ({
          service: service.metadata.name,
          port: one.port,
          nodePort: one.nodePort,
          title,
        })),
      ),
    );
}

/** What no longer leads to the servers, if anything. */
function lostPartOf({ service, port, nodePort, title }: Endpoint, current: readonly Endpoint[]): string | undefined {
  const alike = current.filter((one) => one.service === service && one.title === title);
  if (alike.length === 0) return 'it';
  const same = alike.find((one) => one.port === port);
  if (!same) return `its port ${port}`;
  // Kubernetes keeps a node port that a manifest does not give.
  return nodePort && same.nodePort && same.nodePort !== nodePort ? `its node port ${nodePort}` : undefined;
}

const outsideAddresses = ({ desired }: Shipped): string[] => {
  const { grpc, nameServer } = desired?.clients?.outside ?? {};
  return [grpc, nameServer].flatMap((list) => list?.split(';') ?? []);
};

export function lostEndpoints(old: Shipped, current: Shipped): Loss[] {
  const [endpoints, addresses] = [endpointsOf(current), outsideAddresses(current)];
  const ofServices = endpointsOf(old).flatMap((endpoint): Loss[] => {
    const part = lostPartOf(endpoint, endpoints);
    if (!part) return [];
    const what = `its clients lose their endpoint, since ${part} no longer leads to`;
    return [{ kind: 'endpoint', subject: 'Service', name: endpoint.service, what, on: endpoint.title }];
  });
  const what = 'no longer declared, so clients outside Kubernetes that dial it can lose their endpoint';
  const ofOutside = outsideAddresses(old)
    .filter((address) => !addresses.includes(address))
    .map((name): Loss => ({ kind: 'endpoint', subject: 'host', name, what }));
  return [...ofServices, ...ofOutside];
}
