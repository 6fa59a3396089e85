import { k8s } from 'cdk8s-plus-27';
import { TLS_VOLUME } from '../../model/servers/certificates';
import { Annotation, engineName } from '../../model/names';
import { HOOK, HOOK_NOTICE_SECONDS, HOOK_SECONDS } from '../../model/notices';
import { TLS_DIRECTORY } from '../network/cluster-tls';
import { fail } from '../support/diagnostics';
import { envOf, fieldEnv, Labels, literal, podTemplate, SERVER_UID } from '../pods/pod-template';
import { Spreading } from '../pods/spreading';
import { passwordSource } from '../messaging/passwords';
import { typed, typedList } from '../support/pasted';
import { checkExtraVolumes } from './extra-volumes';
import { ServerRole } from './server-role';

export const FILES = '/etc/rocketmq/server';
/** The preStop hook that keeps an evicted broker serving until the engine has sent its producers away. */
const EVICTION_HOOK = ['bash', `${FILES}/server.sh`, HOOK, String(HOOK_SECONDS), String(HOOK_NOTICE_SECONDS)];
const DATA = '/data';
const PROBE_PERIOD_SECONDS = 2;
const LIVENESS_PERIOD_SECONDS = 15;
/** Killing a server that is only slow turns a stall into crash recovery, so it must answer nothing for this long. */
const HUNG_SECONDS = 120;
/** Brokers register every 30 s. Until all have, a new name server gives routes that lack masters, and sends fail. */
const REGISTRATION_SECONDS = 45;

export interface Mounted {
  readonly volume: k8s.Volume;
  readonly path: string;
}

/** The files that the engine keeps for start scripts. */
export const engineMount = (cluster: string): Mounted => ({
  volume: { name: 'engine', configMap: { name: engineName(cluster) } },
  path: '/etc/rocketmq/engine',
});

export interface ServerPod {
  readonly labels: Labels;
  readonly configHash: string;
  /** The server's directory under `store/`. @default its pod's name */
  readonly storeName?: string;
  /** The claim to mount. @default the one that the StatefulSet's claim template makes */
  readonly claim?: string;
  /** The volumes of its other claims. @default none */
  readonly claimVolumes?: readonly k8s.Volume[];
  /** @default none */
  readonly env?: Readonly<Record<string, string | undefined>>;
  /** Read-only volumes. @default none */
  readonly mounts?: readonly Mounted[];
  /** Ports that it has under other numbers, or lacks, by name. @default the role's */
  readonly ports?: Readonly<Record<string, number | false | undefined>>;
  /** Labels that it shares with pods of other broker groups, from which it stays apart if it can. @default none */
  readonly distantPeers?: Labels;
  /** A broker's number within its group. @default none */
  readonly member?: number;
  /** Whether an eviction waits for the engine. @default false */
  readonly awaitsEngine?: boolean;
  /** @default those of a server with a store */
  readonly probes?: Pick<k8s.Container, 'startupProbe' | 'readinessProbe' | 'livenessProbe' | 'lifecycle'>;
}

export function serverPod(role: ServerRole, pod: ServerPod): k8s.PodTemplateSpec {
  const { scope, props, spec, storage, tls } = role;
  const dataMount = {
    name: storage.mode === 'StorageClass' && !pod.claim ? storage.claimName : 'data',
    mountPath: DATA,
  };
  const readOnly = readOnlyMounts(role, pod);
  const mounts = [
    dataMount,
    { name: 'tmp', mountPath: '/tmp' },
    ...readOnly.map(({ volume, path }) => ({ name: volume.name, mountPath: path, readOnly: true })),
  ];
  checkExtraVolumes(role, mounts, `${DATA}/store`);
  const store = [
    fieldEnv('POD_NAME', 'metadata.name'),
    { name: 'STORE', value: `${DATA}/store/${pod.storeName ?? '$(POD_NAME)'}` },
  ];
  const extra = extraVolumesOf(role, pod);

  return podTemplate(scope, props, {
    labels: { ...pod.labels, ...pod.distantPeers },
    annotations: {
      [Annotation.config]: pod.configHash,
      ...tls?.annotations,
    },
    peers: spec.selector,
    distantPeers: pod.distantPeers,
    ...hardRules(role, pod),
    // A name server holds only routes, which brokers register again, and a proxy holds nothing.
    scratch: spec.role === 'name-server' || spec.role === 'proxy' ? ['data', 'tmp'] : ['tmp'],
    container: {
      name: spec.role,
      image: role.release.image,
      command: ['bash', `${FILES}/server.sh`, 'start'],
      args: role.flags.map(literal),
      env: [...store, fieldEnv('POD_IP', 'status.podIP'), ...envOf({ ...pod.env, ...tlsEnv(role, pod) })],
      ports: role.ports.flatMap(({ name, port }) => {
        const containerPort = pod.ports?.[name] ?? port;
        return containerPort === false ? [] : [{ name, containerPort }];
      }),
      resources: role.requirements,
      volumeMounts: [...mounts, ...extra.mounts],
      lifecycle: pod.awaitsEngine ? { preStop: { exec: { command: EVICTION_HOOK } } } : undefined,
      ...(pod.probes ?? probes(role)),
    },
    spec: {
      serviceAccountName: props.serviceAccountName,
      automountServiceAccountToken: props.serviceAccountName === undefined ? false : undefined,
      hostNetwork: props.hostNetwork || undefined,
      dnsPolicy: dnsPolicyOf(role),
      dnsConfig: typed<k8s.PodDnsConfig>(props.dnsConfig),
      // The hook's time counts against the grace period.
      terminationGracePeriodSeconds: role.graceSeconds + (pod.awaitsEngine ? HOOK_SECONDS : 0),
      initContainers:
        storage.mode === 'HostPath' || props.storage?.takeOwnership
          ? [takeOwnership(role, store, dataMount)]
          : undefined,
      volumes: [
        ...dataVolume(role, pod.claim),
        { name: 'tmp', emptyDir: {} },
        ...readOnly.map(({ volume }) => volume),
        ...extra.volumes,
      ],
    },
  });
}

/** A proxy gets none. It has no disk to hold it in a bad place, and its rollout needs room for one more pod. */
function hardRules({ props, spec }: ServerRole, { member }: ServerPod): Pick<Spreading, 'onePerNode' | 'zoneUse'> {
  if (spec.role === 'proxy') return {};
  return { onePerNode: props.spread === 'REQUIRED', zoneUse: member === undefined ? { evenly: 'always' } : { member } };
}

function extraVolumesOf(
  { props, spec: { claimMounts = [] } }: ServerRole,
  { claimVolumes = [] }: ServerPod,
): { volumes: k8s.Volume[]; mounts: k8s.VolumeMount[] } {
  return {
    volumes: [...claimVolumes, ...typedList<k8s.Volume>(props.volumes)],
    mounts: [...claimMounts, ...typedList<k8s.VolumeMount>(props.volumeMounts)],
  };
}

function readOnlyMounts(role: ServerRole, { mounts = [] }: ServerPod): Mounted[] {
  const { spec, tls } = role;
  return [
    { volume: { name: 'server', configMap: { name: spec.name } }, path: FILES },
    ...mounts,
    ...secretConfig(role),
    ...(tls ? [{ volume: { name: TLS_VOLUME, secret: tls.secret }, path: TLS_DIRECTORY }] : []),
  ];
}

function dnsPolicyOf({ scope, props }: ServerRole): string {
  const dnsPolicy = props.dnsPolicy ?? (props.hostNetwork ? 'ClusterFirstWithHostNet' : 'ClusterFirst');
  if (props.hostNetwork && dnsPolicy === 'ClusterFirst') {
    fail(scope, "dnsPolicy 'ClusterFirst' cannot resolve pod names with hostNetwork; use 'ClusterFirstWithHostNet'");
  }
  if (dnsPolicy === 'None' && !props.dnsConfig?.nameservers?.length)
    fail(
      scope,
      "dnsPolicy 'None' leaves a pod with no resolver; give dnsConfig.nameservers that know the cluster's names",
    );
  return dnsPolicy;
}

/** The link and the port are for `link_certificate` in common.sh. */
function tlsEnv({ spec, tls }: ServerRole, pod: ServerPod): Record<string, string | undefined> {
  const [{ name, port }] = spec.ports;
  return {
    TLS_MODE: spec.tls?.mode,
    ...(tls?.secret.optional && { TLS_LINK: tls.directory, TLS_PORT: String(pod.ports?.[name] || port) }),
  };
}

/** The script's function `alive` decides. A frozen JVM ignores SIGTERM, so the pod's own long grace period would be wasted. */
export const livenessProbe = (failureThreshold: number): k8s.Probe => ({
  exec: { command: ['bash', `${FILES}/server.sh`, 'alive'] },
  periodSeconds: LIVENESS_PERIOD_SECONDS,
  timeoutSeconds: 30,
  failureThreshold,
  terminationGracePeriodSeconds: 20,
});

/** A server opens its port only after crash recovery, and the liveness probe begins only when the port is open. */
function probes({ spec, startupSeconds }: ServerRole): ServerPod['probes'] {
  const tcpSocket = { port: k8s.IntOrString.fromString(spec.ports[0].name) };
  const check =
    spec.role === 'name-server' ? { tcpSocket } : { exec: { command: ['bash', `${FILES}/server.sh`, 'ready'] } };
  return {
    startupProbe: {
      tcpSocket,
      initialDelaySeconds: spec.role === 'name-server' ? REGISTRATION_SECONDS : undefined,
      periodSeconds: PROBE_PERIOD_SECONDS,
      failureThreshold: Math.ceil(startupSeconds / PROBE_PERIOD_SECONDS),
    },
    readinessProbe: { ...check, periodSeconds: 5, timeoutSeconds: 10, failureThreshold: 3 },
    livenessProbe: livenessProbe(HUNG_SECONDS / LIVENESS_PERIOD_SECONDS),
  };
}

/** One file for each key, which the start script adds to the server's config. */
function secretConfig({ scope, props }: ServerRole): Mounted[] {
  const sources = Object.entries(props.secretConfig ?? {})
    .filter(([, given]) => given !== undefined)
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([path, given]) => {
      const { name, key } = passwordSource(scope, `secretConfig.${path}`, given, '');
      return { secret: { name, items: [{ key, path }] } };
    });
  const volume = { name: 'secret-config', projected: { sources } };
  return sources.length > 0 ? [{ volume, path: '/etc/rocketmq/secret-config' }] : [];
}

function dataVolume({ storage }: ServerRole, claimName: string | undefined): k8s.Volume[] {
  if (storage.mode === 'EmptyDir') return [{ name: 'data', emptyDir: { sizeLimit: storage.sizeLimit } }];
  if (storage.mode === 'HostPath')
    return [{ name: 'data', hostPath: { path: storage.path, type: 'DirectoryOrCreate' } }];
  return claimName ? [{ name: 'data', persistentVolumeClaim: { claimName } }] : [];
}

/** `fsGroup` does not apply to host paths. `chown` does the top directory last, so one that was cut short is done again. */
function takeOwnership(role: ServerRole, env: k8s.EnvVar[], mount: k8s.VolumeMount): k8s.Container {
  const { securityContext: pod, containerSecurityContext: own, imagePullPolicy = 'IfNotPresent' } = role.props;
  const owner = `${own?.runAsUser ?? pod?.runAsUser ?? SERVER_UID}:${own?.runAsGroup ?? pod?.runAsGroup ?? SERVER_UID}`;
  const script = 'mkdir -p "$STORE" && { [ "`stat -c %u:%g "$STORE"`" = "$0" ] || chown -R "$0" "$STORE"; }';
  return {
    name: 'take-ownership',
    image: role.release.image,
    imagePullPolicy,
    command: ['bash', '-c', script, owner],
    env,
    resources: role.requirements,
    volumeMounts: [mount],
    securityContext: {
      runAsUser: 0,
      runAsNonRoot: false,
      allowPrivilegeEscalation: false,
      readOnlyRootFilesystem: true,
      capabilities: { drop: ['ALL'], add: ['CHOWN', 'DAC_OVERRIDE'] },
    },
  };
}
