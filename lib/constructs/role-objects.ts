/** The objects that a role has one of, however many StatefulSets it runs. */
import { k8s } from 'cdk8s-plus-27';
import { asset } from './assets';
import { configMap, ManagedObject } from './managed-object';
import { ServerRole } from './server-role';

export function serverFiles(role: ServerRole, files: Record<string, string>): ManagedObject {
  return configMap(role.scope, 'Config', role.metadata(), {
    'common.sh': asset('common.sh'),
    'server.sh': asset(`${role.spec.role}.sh`),
    'logback.xml': asset('logback.xml'),
    ...files,
  });
}

/** Gives each pod a DNS name. Servers must find each other before any of them is ready. */
export function headlessService(role: ServerRole): ManagedObject {
  return service(role, 'Service', role.spec.name, { clusterIp: 'None', publishNotReadyAddresses: true });
}

export function service(role: ServerRole, id: string, name: string, spec: k8s.ServiceSpec): ManagedObject {
  const ports = role.spec.ports.map((port) => ({ ...port }));
  return new ManagedObject(
    role.scope,
    id,
    k8s.KubeService.manifest({ metadata: role.metadata(name), spec: { selector: role.spec.selector, ports, ...spec } }),
  );
}

/** Lets one member go at a time. A lone member gets no budget, which could only block a drain for ever. */
export function disruptionBudget(role: ServerRole, members: number): ManagedObject | undefined {
  if (members < 2) return undefined;
  return new ManagedObject(
    role.scope,
    'DisruptionBudget',
    k8s.KubePodDisruptionBudget.manifest({
      metadata: role.metadata(),
      spec: {
        selector: { matchLabels: role.spec.selector },
        minAvailable: k8s.IntOrString.fromNumber(members - 1),
        unhealthyPodEvictionPolicy: 'AlwaysAllow',
      },
    }),
  );
}
