/** The objects that a role has one of, however many StatefulSets it runs. */
import { k8s } from 'cdk8s-plus-27';
import { Label, NO_RELOAD } from '../../model/names';
import { hashOfStartFiles } from '../../model/servers/server-files';
import { asset } from '../support/assets';
import { configMap, lazy, ManagedObject } from '../support/managed-object';
import { LogLevel } from '../pods/pod-props';
import { ServerRole } from './server-role';

const LOG_LEVELS: readonly LogLevel[] = ['TRACE', 'DEBUG', 'INFO', 'WARN', 'ERROR'];

/** The loggers that the file keeps quiet stay so at a lower level. */
function logback(level: LogLevel = 'INFO'): string {
  const atLeast = (own: LogLevel): LogLevel => (LOG_LEVELS.indexOf(own) > LOG_LEVELS.indexOf(level) ? own : level);
  return asset('logback.xml')
    .replace(/(?<=<logger .* level=")\w+/g, (own) => atLeast(own as LogLevel))
    .replace(/(?<=<root level=")\w+/, level);
}

const BROKER_FILES = ['store.sh', 'downtime.sh', 'short-log.sh', 'power-cut.sh', 'log-check-jar.txt'];

const shippedFiles = ({ spec, props }: ServerRole): Record<string, string> => ({
  'common.sh': asset('common.sh'),
  'server.sh': asset(`${spec.role}.sh`),
  'logback.xml': logback(props.logLevel),
  ...(spec.role === 'broker' && Object.fromEntries(BROKER_FILES.map((name) => [name, asset(name)]))),
});

export function serverFiles(role: ServerRole, files: Record<string, string>): ManagedObject {
  const metadata = role.metadata();
  // The pod template has a hash of the files that need a restart.
  const annotations = { ...NO_RELOAD, ...metadata.annotations };
  return configMap(role.scope, 'Config', { ...metadata, annotations }, { ...shippedFiles(role), ...files });
}

export const configHash = (files: ManagedObject): string => lazy(() => hashOfStartFiles(files.toJson().data ?? {}));

/** Gives each pod a DNS name. Servers must find each other before any of them is ready. */
export function headlessService(role: ServerRole): ManagedObject {
  return service(role, 'Service', role.spec.name, { clusterIp: 'None', publishNotReadyAddresses: true });
}

export function service(role: ServerRole, id: string, name: string, spec: k8s.ServiceSpec): ManagedObject {
  const ports = role.ports.map(({ name: portName, port }) => ({
    name: portName,
    port,
    targetPort: k8s.IntOrString.fromString(portName),
  }));
  return new ManagedObject(
    role.scope,
    id,
    k8s.KubeService.manifest({ metadata: role.metadata(name), spec: { selector: role.spec.selector, ports, ...spec } }),
  );
}

/** Lets one member go at a time. A lone member gets no budget, which could only block a drain for ever. */
export function disruptionBudget(role: ServerRole, members: number | 'varying'): ManagedObject | undefined {
  if (members !== 'varying' && members < 2) return undefined;
  const limit =
    members === 'varying'
      ? { maxUnavailable: k8s.IntOrString.fromNumber(1) }
      : { minAvailable: k8s.IntOrString.fromNumber(members - 1) };
  // A replica is Ready as soon as it runs, but stands in for its master only once it has every message.
  const inSync = role.spec.role === 'broker' ? [{ key: Label.outOfSync, operator: 'DoesNotExist' }] : undefined;
  return new ManagedObject(
    role.scope,
    'DisruptionBudget',
    k8s.KubePodDisruptionBudget.manifest({
      metadata: role.metadata(),
      spec: {
        selector: { matchLabels: role.spec.selector, matchExpressions: inSync },
        ...limit,
        unhealthyPodEvictionPolicy: 'AlwaysAllow',
      },
    }),
  );
}
