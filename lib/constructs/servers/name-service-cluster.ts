import { ApiObject } from 'cdk8s';
import { Construct } from 'constructs';
import { hostPort, Label, nameServiceClientName, nameServiceName, podName, Port } from '../../model/names';
import { formatProperties } from '../../support/properties';
import { checkCount, checkName, placementOf, PlacementProps, serviceHost } from '../support/checks';
import { ExternalAccessLink, TlsLink } from './links';
import { ServerProps } from '../pods/pod-props';
import { disruptionBudget, headlessService, serverFiles, service } from './role-objects';
import { asProperties, checkConfig, ServerConfig } from './server-config';
import { ServerRole } from './server-role';
import { ServerSet } from './server-set';
import { checkProps, checkScope } from '../support/props/check-props';

export type Addressing = 'dns' | 'podIp';

export interface NameServiceOptions extends ServerProps {
  /** From 1 to 15. @default 3 */
  readonly size?: number;
  /**
   * How brokers know the name servers: by each pod's DNS name, or by its IP. With 'podIp' the
   * reconciler follows pods to their new IPs, so Pulumi runs it in any case.
   * @default 'dns'
   */
  readonly addressing?: Addressing;
  /** Such as `orderMessageEnable`. A change restarts the name servers. @default RocketMQ's defaults */
  readonly config?: ServerConfig;
}

export interface NameServiceClusterProps extends NameServiceOptions, PlacementProps, TlsLink, ExternalAccessLink {
  /** The objects are named `<name>-namesrv`. @default the construct's id */
  readonly name?: string;
}

/** RocketMQ's name servers, which tell clients where the brokers are. */
export class NameServiceCluster extends Construct {
  readonly namespace: string;
  readonly addressing: Addressing;
  /** `host:port` of each name server. */
  readonly addresses: readonly string[];
  /** One `host:port` in front of them all. It suits clients, and stays the same when `size` changes. */
  readonly clientAddress: string;
  /** What clients outside Kubernetes dial, if `externalAccess` names a host for it. */
  readonly outsideAddress?: string;
  /** The raw object, for `addJsonPatch`. */
  readonly statefulSet: ApiObject;
  /** @internal */
  readonly _servers: ServerSet;

  constructor(scope: Construct, id: string, props: NameServiceClusterProps = {}) {
    super(checkScope(scope, id), id);
    props = checkProps(this, 'NameServiceClusterProps', props);
    const base = checkName(this, 'the name', props.name ?? id);
    const [name, clientName] = [nameServiceName(base), nameServiceClientName(base)];
    const size = checkCount(this, 'size', props.size ?? 3, 1, 15);
    const placement = placementOf(this, props);
    const role = new ServerRole(this, props, {
      role: 'name-server',
      name,
      placement,
      selector: { [Label.role]: 'name-server', [Label.workload]: name },
      ports: [{ name: 'remoting', port: Port.nameServer }],
      resources: { cpuRequest: '100m', memoryMiB: 1024 },
      storage: { mode: 'EmptyDir', claimName: 'namesrv-storage', sizeMiB: 1024 },
      tls: props.tls,
    });
    const config = asProperties(checkConfig(this, 'name-server', props, role.release.version));
    const files = serverFiles(role, {
      'server.conf': formatProperties({ listenPort: String(Port.nameServer), ...config }),
    });
    this._servers = new ServerSet(role, 'Resource', { name, size, files });
    headlessService(role);
    // AKS Automatic refuses two Services with the same selector.
    service(role, 'ClientService', clientName, { selector: { [Label.workload]: name } });
    disruptionBudget(role, size);

    this.namespace = placement.namespace;
    this.addressing = props.addressing ?? 'dns';
    this.addresses = Array.from({ length: size }, (_, ordinal) =>
      hostPort(`${podName(name, ordinal)}.${serviceHost(name, placement)}`, Port.nameServer),
    );
    this.clientAddress = hostPort(serviceHost(clientName, placement), Port.nameServer);
    this.outsideAddress = props.externalAccess?._exposeNameServers(role);
    props.tls?._cover(serviceHost(clientName, placement), this.outsideAddress?.split(':')[0]);
    this.statefulSet = this._servers.statefulSet;
  }
}
