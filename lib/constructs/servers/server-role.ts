import { Duration } from 'cdk8s';
import { k8s } from 'cdk8s-plus-27';
import { Construct } from 'constructs';
import { Port, Role } from '../../model/names';
import { Mount } from '../../model/servers/store-place';
import { proxyReloadsCertificate } from '../../model/servers/versions';
import { Placement } from '../support/checks';
import { ClusterTls, ServerTls } from '../network/cluster-tls';
import { fail, show } from '../support/diagnostics';
import { wholeSeconds } from '../support/durations';
import { JvmNeeds, resolveJvm } from '../pods/jvm';
import { ServerProps } from '../pods/pod-props';
import { Labels, objectMeta } from '../pods/pod-template';
import { Release, resolveRelease } from '../pods/release';
import { ResourceDefaults, resolveResources } from '../pods/resources';
import { resolveStorage, Storage, StorageDefaults } from '../pods/storage';

export interface RoleSpec {
  readonly role: Role;
  /** Names the role's headless Service, ConfigMap and disruption budget. */
  readonly name: string;
  readonly placement: Placement;
  /** Selects the role's pods. It is part of immutable selectors. */
  readonly selector: Labels;
  /** The first is the one that requests go to. */
  readonly ports: readonly [NamedPort, ...NamedPort[]];
  readonly resources: ResourceDefaults;
  /** The prop that messages name. @default 'resources' */
  readonly resourcesProp?: string;
  readonly storage: StorageDefaults;
  /** Where it sees its other claims. @default it has none */
  readonly claimMounts?: readonly Mount[];
  /** @default those of a server that carries no messages */
  readonly jvm?: JvmNeeds;
  /** @default none */
  readonly tls?: ClusterTls;
  /** Whether it has the Prometheus exporter. @default false */
  readonly metrics?: boolean;
}

export interface NamedPort {
  readonly name: string;
  readonly port: number;
}

/** One role's props, checked and with their defaults filled in. */
export class ServerRole {
  readonly release: Release;
  readonly storage: Storage;
  readonly requirements: k8s.ResourceRequirements;
  readonly flags: readonly string[];
  readonly tls?: ServerTls;
  readonly directMiB: number;
  /** What the JVM leaves of the memory, for the page cache. */
  readonly cacheMiB: number;
  readonly ports: readonly NamedPort[];
  /** The settings that turn the exporter on, if it is wanted. */
  readonly exporterConfig: Readonly<Record<string, string>>;
  readonly graceSeconds: number;
  readonly startupSeconds: number;

  constructor(
    readonly scope: Construct,
    readonly props: ServerProps,
    readonly spec: RoleSpec,
  ) {
    this.release = resolveRelease(scope, props);
    this.storage = resolveStorage(scope, props.storage, spec.storage, spec.placement.namespace);
    const resources = resolveResources(scope, props.resources, spec.resources, spec.resourcesProp);
    this.requirements = resources.requirements;
    const { tls, metrics } = spec;
    if (tls) checkTlsFits(scope, tls, props, spec.placement);
    const jvm = resolveJvm(scope, props.jvm, resources, props.env, spec.jvm);
    const keepsCertificate = spec.role === 'proxy' && !proxyReloadsCertificate(this.release.version);
    if (keepsCertificate) tls?._makeLasting();
    this.tls = tls?._forServer(!keepsCertificate);
    this.flags = [...(this.tls?.flags ?? []), ...jvm.flags];
    this.directMiB = jvm.directMiB;
    this.cacheMiB = jvm.cacheMiB;
    this.ports = [...spec.ports, ...(metrics ? [{ name: 'metrics', port: Port.metrics }] : [])];
    this.exporterConfig = metrics
      ? {
          metricsExporterType: 'PROM',
          metricsPromExporterHost: '0.0.0.0',
          metricsPromExporterPort: String(Port.metrics),
        }
      : {};
    this.graceSeconds = wholeSeconds(scope, 'shutdownGrace', props.shutdownGrace ?? Duration.minutes(2), 10);
    this.startupSeconds = wholeSeconds(scope, 'startupTimeout', props.startupTimeout ?? Duration.minutes(30), 10);
  }

  metadata(name = this.spec.name): k8s.ObjectMeta {
    return objectMeta(this.scope, this.props, name, this.spec.placement.namespace, this.spec.selector);
  }
}

function checkTlsFits(scope: Construct, tls: ClusterTls, { jvm }: ServerProps, { namespace }: Placement): void {
  const clash = jvm?.flags?.find((flag) => flag.startsWith('-Dtls.'));
  if (clash)
    fail(
      scope,
      `jvm.flags has ${show(clash)}, which tls sets; remove it${tls._isImplied ? ', or write tls: false' : ''}`,
    );
  if (tls.namespace !== namespace)
    fail(scope, `tls is in namespace ${show(tls.namespace)}; move it to ${show(namespace)}`);
}
