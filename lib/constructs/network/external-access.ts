import { k8s } from 'cdk8s-plus-27';
import { Construct } from 'constructs';
import { hostPort, Label, Port } from '../../model/names';
import { checkCidr, checkCount, checkHost } from '../support/checks';
import { fail, Registry, show, warn } from '../support/diagnostics';
import { ManagedObject } from '../support/managed-object';
import { NAME_LABEL } from '../support/marks';
import { checkClientsAreLimited, checkNodesAreTrusted, weaknessOfProxy } from './outside-guards';
import { Labels } from '../pods/pod-template';
import { NamedPort, ServerRole } from '../servers/server-role';
import { checkProps, checkScope } from '../support/props/check-props';

export interface OutsideService {
  /** For this one Service, such as those that give a load balancer its address or its DNS name. @default none */
  readonly annotations?: Readonly<Record<string, string>>;
}

export interface OutsideProxy extends OutsideService {
  /** The name or address that clients dial. Remoting routes hold it. @default none, which only gRPC can do with */
  readonly host?: string;
  /** @default 8081 on a load balancer, 30081 on nodes */
  readonly grpcPort?: number;
  /** The proxy listens on it too, so it is 1024 or more. `false` exposes gRPC alone. @default 8080 on a load balancer, 30080 on nodes */
  readonly remotingPort?: number | false;
}

export interface OutsideNameServer extends OutsideService {
  /** The name or address that clients dial, for their settings. @default none */
  readonly host?: string;
  /** @default 9876 on a load balancer, 30876 on nodes */
  readonly port?: number;
}

export interface OutsideBroker extends OutsideService {
  /** What the broker advertises. Pods must reach it too. */
  readonly host: string;
  /**
   * RocketMQ cannot advertise another port than its own, so the broker listens on this one, and on the port two below it.
   * @default 10911 on a load balancer; on nodes it must be given
   */
  readonly port?: number;
}

export interface ExternalAccessOptions {
  /** The type of the Services. */
  readonly type: 'NodePort' | 'LoadBalancer';
  /** Lets clients in through the proxy. @default it is not exposed */
  readonly proxy?: OutsideProxy;
  /**
   * Lets remoting clients go straight to brokers: on the nodes' own network, or at an address for each, by the name of its StatefulSet.
   * @default they are not exposed
   */
  readonly brokers?: 'hostNetwork' | Readonly<Record<string, OutsideBroker>>;
  /** One address in front of all the name servers. @default exposed if `brokers` are */
  readonly nameServer?: OutsideNameServer;
  /** The CIDRs that a load balancer admits. @default any, for a proxy with `auth` and enforced `tls`; or else it must be given */
  readonly sourceRanges?: readonly string[];
  /**
   * Your word that only trusted clients can reach the nodes. Node ports need it, but for a proxy with `auth` and enforced
   * `tls`, and so do brokers on the nodes' own network.
   * @default false
   */
  readonly trustNodeNetwork?: boolean;
  /** @default the cluster's default class */
  readonly loadBalancerClass?: string;
  /** 'Local' keeps the clients' addresses, for `sourceIps` in ACLs. @default 'Cluster' */
  readonly externalTrafficPolicy?: 'Cluster' | 'Local';
}

export interface Address {
  readonly host: string;
  readonly port: number;
}

const NODE_PORTS = [30000, 32767] as const;
const INSIDE_ONLY = /^(localhost|0\.0\.0\.0|127\.[\d.]+)$|\.svc(\.|$)|\.cluster\.local$/;

/** Services for clients outside Kubernetes, and the addresses that servers hand them. Pass it to each as `externalAccess`. */
export class ExternalAccess extends Construct {
  /** @internal */
  readonly _onHostNetwork: boolean;
  private readonly served = new Set<string>();

  private readonly props: ExternalAccessOptions;

  constructor(scope: Construct, id: string, props: ExternalAccessOptions) {
    super(checkScope(scope, id), id);
    this.props = props = checkProps(this, 'ExternalAccessOptions', props);
    const { proxy, brokers, nameServer } = props;
    checkServiceOptions(this, props);
    if (!proxy && !brokers && !nameServer) fail(this, 'externalAccess exposes nothing; give its proxy or its brokers');
    if (nameServer && !brokers) {
      warn(
        this,
        'only the name servers are exposed, and their routes hold DNS names inside Kubernetes; set externalAccess.proxy or externalAccess.brokers',
      );
    }
    this._onHostNetwork = brokers === 'hostNetwork';
    if (this._onHostNetwork)
      checkNodesAreTrusted(
        this,
        props,
        "externalAccess.brokers is 'hostNetwork', so replication, which has no login, is on the nodes",
      );
    if (brokers ?? nameServer)
      checkClientsAreLimited(this, props, "externalAccess exposes the name servers' port, which never has a login");
    this.node.addValidation({ validate: () => this.unserved() });
  }

  /** @internal */
  get _isDirect(): boolean {
    return this.props.brokers !== undefined;
  }

  /**
   * The addresses that may dial exposed brokers and name servers. Empty if no load balancer limits them.
   * @internal
   */
  get _rangesOfDirectClients(): readonly string[] {
    return (this._isDirect && this.props.sourceRanges) || [];
  }

  /**
   * The outside ports and host of a proxy, if it is exposed.
   * @internal
   */
  _proxy(): { readonly host?: string; readonly grpc: number; readonly remoting?: number } | undefined {
    const { proxy } = this.props;
    if (!proxy) return undefined;
    const onNodes = this.props.type === 'NodePort';
    const { grpcPort = onNodes ? 30081 : Port.proxyGrpc, remotingPort = onNodes ? 30080 : Port.proxyRemoting } = proxy;
    const host = proxy.host === undefined ? undefined : this.host('proxy.host', proxy.host);
    const grpc = this.port('proxy.grpcPort', grpcPort, host);
    if (remotingPort === false) return { host, grpc };
    if (host === undefined) {
      fail(
        this,
        'externalAccess.proxy has no host, so remoting clients would be sent to an address inside Kubernetes; give host, or set remotingPort to false',
      );
    }
    const remoting = this.port('proxy.remotingPort', remotingPort, host);
    this.checkFree('proxy.remotingPort', remoting, [Port.proxyGrpc, Port.metrics]);
    return { host, grpc, remoting };
  }

  /** @internal */
  _exposeProxy(role: ServerRole, ports: readonly NamedPort[], hasLogin: boolean): void {
    const weakness = weaknessOfProxy(hasLogin, role.spec.tls?.mode === 'enforcing');
    if (weakness) checkClientsAreLimited(this, this.props, weakness);
    this.expose('proxy', role, role.spec.name, ports, this.props.proxy);
  }

  /**
   * Returns what clients dial, if that is known.
   * @internal
   */
  _exposeNameServers(role: ServerRole): string | undefined {
    const { nameServer = this._isDirect ? {} : undefined, type } = this.props;
    if (!nameServer) return undefined;
    const host = nameServer.host === undefined ? undefined : this.host('nameServer.host', nameServer.host);
    const port = this.port('nameServer.port', nameServer.port ?? (type === 'NodePort' ? 30876 : Port.nameServer), host);
    this.expose('nameServer', role, role.spec.name, [{ name: 'remoting', port }], nameServer);
    return host && hostPort(host, port);
  }

  /**
   * Returns the address that the broker must advertise, if it has one of its own.
   * @internal
   */
  _exposeBroker(role: ServerRole, name: string): Address | undefined {
    const { brokers, type } = this.props;
    if (typeof brokers !== 'object') return undefined;
    const prop = `brokers[${show(name)}]`;
    const entry = Object.hasOwn(brokers, name) ? brokers[name] : undefined;
    if (!entry)
      fail(
        this,
        `externalAccess.brokers has no ${show(name)}, so clients would be sent to an address inside Kubernetes; add it`,
      );
    const host = this.host(`${prop}.host`, entry.host);
    const asked =
      entry.port ??
      (type === 'NodePort'
        ? fail(this, `externalAccess.${prop} has no port; give a node port, such as 30911`)
        : Port.broker);
    const port = this.port(`${prop}.port`, asked, host);
    // Replicas fetch their master's metadata from the second port.
    const vip = this.port(`${prop}.port, less two,`, port - 2, host);
    for (const one of [port, vip]) this.checkFree(`${prop}.port`, one, [Port.replication, Port.metrics]);
    const ports = [
      { name: 'remoting', port },
      { name: 'vip', port: vip },
    ];
    this.expose(prop, role, name, ports, entry, { [Label.workload]: name });
    return { host, port };
  }

  private expose(
    prop: string,
    role: ServerRole,
    name: string,
    ports: readonly NamedPort[],
    { annotations }: OutsideService = {},
    member?: Labels,
  ): void {
    const { type, sourceRanges, loadBalancerClass, externalTrafficPolicy } = this.props;
    const metadata = role.metadata(`${name}-outside`);
    this.served.add(prop);
    new ManagedObject(
      role.scope,
      `Outside-${name}`,
      k8s.KubeService.manifest({
        metadata: { ...metadata, annotations: { ...metadata.annotations, ...annotations } },
        spec: {
          type,
          selector: member ? { ...role.spec.selector, ...member } : outsideSelector(role),
          ports: ports.map(({ name: portName, port }) => ({
            name: portName,
            port,
            targetPort: k8s.IntOrString.fromString(portName),
            nodePort: type === 'NodePort' ? port : undefined,
          })),
          // Controllers and replicas call a broker at this address before it is ready.
          publishNotReadyAddresses: member && true,
          loadBalancerSourceRanges: sourceRanges && [...sourceRanges],
          loadBalancerClass,
          externalTrafficPolicy,
        },
      }),
    );
  }

  private host(prop: string, host: string): string {
    if (INSIDE_ONLY.test(checkHost(this, `externalAccess.${prop}`, host)))
      fail(
        this,
        `externalAccess.${prop} is ${show(host)}, which no outside client can reach; give a node's or a load balancer's address`,
      );
    return host;
  }

  /** A node port is taken on every node. A load balancer's is taken only at its own address. */
  private port(prop: string, port: number, host: string | undefined): number {
    const onNodes = this.props.type === 'NodePort';
    const [least, most] = onNodes ? NODE_PORTS : [1, 65535];
    checkCount(this, `externalAccess.${prop}`, port, least, most);
    const place = onNodes ? `node port ${port}` : host && hostPort(host, port);
    const other = place && Registry.of(this).claim(`outside ${place}`, this);
    if (other)
      fail(this, `externalAccess.${prop} is ${place}, which ${other.node.path} uses already; choose another port`);
    return port;
  }

  private checkFree(prop: string, port: number, taken: readonly number[]): void {
    if (port < 1024 || taken.includes(port))
      fail(
        this,
        `externalAccess.${prop} makes the server listen on ${port}; choose a port from 1024 on, other than ${taken.join(' and ')}`,
      );
  }

  private unserved(): string[] {
    const { proxy, nameServer, brokers } = this.props;
    const named = Object.keys(typeof brokers === 'object' ? brokers : {}).map((name) => `brokers[${show(name)}]`);
    return [...(proxy ? ['proxy'] : []), ...(nameServer ? ['nameServer'] : []), ...named]
      .filter((prop) => !this.served.has(prop))
      .map((prop) => `externalAccess.${prop} matches no server; declare that server, or remove the entry`);
  }
}

/** AKS Automatic refuses two Services with the same selector, and these pods have one or two Services already. */
function outsideSelector({ spec: { role, name, selector }, props }: ServerRole): Labels {
  if (role === 'proxy') return { [Label.role]: role, [Label.workload]: name };
  // A value of the user's could change, and the Service would then have no pods until they were restarted.
  const isOverridden = Object.keys(NAME_LABEL).some((key) => key in { ...props.labels, ...props.podLabels });
  return isOverridden ? selector : { ...selector, ...NAME_LABEL };
}

function checkServiceOptions(scope: Construct, props: ExternalAccessOptions): void {
  const { type, sourceRanges = [] } = props;
  for (const range of sourceRanges) checkCidr(scope, 'externalAccess.sourceRanges', range);
  if (type === 'NodePort' && (props.sourceRanges || props.loadBalancerClass))
    fail(scope, "externalAccess has settings of a load balancer, and its type is 'NodePort'; remove them");
}
