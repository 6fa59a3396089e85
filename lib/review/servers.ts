/** A cluster's pods, as its manifests describe them. */
import * as z from 'zod/mini';
import { Manifest, roleOf } from '../model/manifest';
import { Label } from '../model/names';
import { listOf, objectsOfCluster, readAs, Shipped } from './shipped';

export const Labels = z.record(z.string(), z.string());
export const PortName = z.union([z.string(), z.number()]);
const Amounts = z.optional(z.record(z.string(), PortName));
export const Requests = z.optional(z.object({ requests: Amounts, limits: Amounts }));

const Container = z.object({
  name: z.string(),
  image: z.optional(z.string()),
  args: listOf(z.string()),
  ports: listOf(
    z.object({ name: z.optional(z.string()), containerPort: z.number(), hostPort: z.optional(z.number()) }),
  ),
  resources: Requests,
});

const Workload = z.object({
  spec: z.object({
    replicas: z.optional(z.number()),
    volumeClaimTemplates: listOf(z.object({ spec: z.object({ resources: Requests }) })),
    template: z.object({
      metadata: z.object({ labels: z.optional(Labels) }),
      spec: z.object({
        hostNetwork: z.optional(z.boolean()),
        containers: listOf(Container),
        initContainers: listOf(Container),
      }),
    }),
  }),
});
export type Workload = z.infer<typeof Workload> & Manifest;

export const workloadsIn = (shipped: Shipped): Workload[] =>
  readAs(objectsOfCluster(shipped), /^(StatefulSet|Deployment)$/, Workload);

const Service = z.object({
  spec: z.object({
    type: z.optional(z.string()),
    selector: z.optional(Labels),
    ports: listOf(
      z.object({
        name: z.optional(z.string()),
        port: z.number(),
        targetPort: z.optional(PortName),
        nodePort: z.optional(z.number()),
      }),
    ),
    externalIPs: listOf(z.string()),
    loadBalancerSourceRanges: listOf(z.string()),
  }),
});
export type Service = z.infer<typeof Service> & Manifest;

export const servicesIn = (objects: readonly Manifest[]): Service[] => readAs(objects, /^Service$/, Service);

/** One port of the pods of one workload. */
export interface ServerPort {
  /** Such as 'mq-proxy (grpc)'. It is the same for all brokers, so that a new one opens nothing new. */
  readonly title: string;
  readonly role: string;
  readonly labels: Readonly<Record<string, string>>;
  readonly name?: string;
  readonly port: number;
  readonly isOnNode: boolean;
}

function portOf(object: Manifest, port: Omit<ServerPort, 'title' | 'role'>): ServerPort {
  const role = roleOf(object) ?? '';
  const server = role === 'broker' ? 'the brokers' : (object.metadata.labels?.[Label.workload] ?? object.metadata.name);
  const purpose = port.name === 'replication' ? 'replication, which gives every message with no login' : port.name;
  return { ...port, role, title: `${server} (${purpose ?? port.port})` };
}

export function portsIn(shipped: Shipped): ServerPort[] {
  const workloads = workloadsIn(shipped).filter((one) => roleOf(one) !== 'reconciler');
  const running = workloads
    .filter(({ spec }) => spec.replicas !== 0 || shipped.desired?.stopped)
    .flatMap((workload) => {
      const { metadata, spec } = workload.spec.template;
      return spec.containers
        .flatMap(({ ports }) => ports)
        .map(({ name, containerPort: port, hostPort }) => {
          const isOnNode = spec.hostNetwork === true || hostPort !== undefined;
          return portOf(workload, { labels: metadata.labels ?? {}, name, port, isOnNode });
        });
    });
  return shipped.desired?.stopped
    ? [...running, ...portsWhileStopped(shipped, new Set(workloads.map(roleOf)))]
    : running;
}

/** A stopped cluster's manifests lack workloads, but its Services still tell who will get in at the start. */
function portsWhileStopped(shipped: Shipped, knownRoles: ReadonlySet<string | undefined>): ServerPort[] {
  const hasRemotingProxy = shipped.desired?.clients?.inside.nameServer !== undefined;
  return servicesIn(objectsOfCluster(shipped))
    .filter((service) => !knownRoles.has(roleOf(service)))
    .flatMap((service) =>
      service.spec.ports
        .filter(({ name }) => roleOf(service) !== 'proxy' || name !== 'remoting' || hasRemotingProxy)
        .map(({ name, port }) =>
          portOf(service, {
            labels: { ...service.metadata.labels, ...service.spec.selector },
            name,
            port,
            isOnNode: false,
          }),
        ),
    );
}

export const hasLabels = (wanted: Readonly<Record<string, string>>, { labels }: ServerPort): boolean =>
  Object.entries(wanted).every(([key, value]) => labels[key] === value);

/** The cluster's ports that a Service leads to. */
export function portsBehind({ spec }: Service, ports: readonly ServerPort[]): ServerPort[] {
  const { selector = {} } = spec;
  const targets = spec.ports.map(({ port, targetPort = port }) => targetPort);
  const isTarget = ({ name = '', port }: ServerPort): boolean => targets.includes(name) || targets.includes(port);
  return Object.keys(selector).length > 0 ? ports.filter((one) => hasLabels(selector, one) && isTarget(one)) : [];
}
