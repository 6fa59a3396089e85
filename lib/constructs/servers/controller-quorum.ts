import { ApiObject } from 'cdk8s';
import { Construct } from 'constructs';
import { hostPort, Label, podName, Port } from '../../model/names';
import { formatProperties } from '../../support/properties';
import { checkCount, checkName, placementOf, PlacementProps, serviceHost } from '../support/checks';
import { fail, warn } from '../support/diagnostics';
import { CONTROLLER_FAILOVER } from './failover-times';
import { MetricsLink, TlsLink } from './links';
import { ServerProps } from '../pods/pod-props';
import { disruptionBudget, headlessService, serverFiles } from './role-objects';
import { checkExporter } from './exporter';
import { asProperties, checkConfig, ServerConfig } from './server-config';
import { ServerRole } from './server-role';
import { ServerSet } from './server-set';
import { checkProps, checkScope } from '../support/props/check-props';

export interface ControllerOptions extends ServerProps {
  /** An odd number from 1 to 9. RocketMQ cannot change it later. @default 3 */
  readonly size?: number;
  /** Such as `scanNotActiveBrokerInterval`. A change restarts the controllers. @default RocketMQ's defaults, but quicker to notice a silent server */
  readonly config?: ServerConfig;
}

export interface ControllerQuorumProps extends ControllerOptions, PlacementProps, TlsLink, MetricsLink {
  /** The objects are named `<name>-controller`. @default the construct's id */
  readonly name?: string;
}

/** RocketMQ's controllers: a Raft quorum that elects each broker group's master. */
export class ControllerQuorum extends Construct {
  readonly namespace: string;
  /** `host:port` of each controller. */
  readonly addresses: readonly string[];
  /** The raw object, for `addJsonPatch`. */
  readonly statefulSet: ApiObject;
  /** @internal */
  readonly _servers: ServerSet;

  constructor(scope: Construct, id: string, props: ControllerQuorumProps = {}) {
    super(checkScope(scope, id), id);
    props = checkProps(this, 'ControllerQuorumProps', props);
    const name = `${checkName(this, 'the name', props.name ?? id)}-controller`;
    const size = checkCount(this, 'size', props.size ?? 3, 1, 9);
    if (size % 2 === 0) {
      fail(this, `size is ${size}, which survives no more failures than ${size - 1}; use ${size - 1} or ${size + 1}`);
    }
    if (size > 1 && props.zones?.length === 2) {
      const cure = 'name a third zone, for the controllers at least';
      warn(this, `zones has two zones, so one has most of the controllers, and its loss stops every group; ${cure}`);
    }
    const placement = placementOf(this, props);
    const role = new ServerRole(this, props, {
      role: 'controller',
      name,
      placement,
      selector: { [Label.role]: 'controller', [Label.workload]: name },
      ports: [{ name: 'remoting', port: Port.controller }],
      resources: { cpuRequest: '100m', memoryMiB: 1024 },
      storage: { mode: 'StorageClass', claimName: 'controller-storage', sizeMiB: 5 * 1024 },
      tls: props.tls,
      metrics: props.metrics,
    });
    this.namespace = placement.namespace;
    this.addresses = Array.from({ length: size }, (_, ordinal) =>
      hostPort(`${podName(name, ordinal)}.${serviceHost(name, placement)}`, Port.controller),
    );
    const config = asProperties(checkConfig(this, 'controller', props, role.release.version));
    checkExporter(role, config);
    const files = serverFiles(role, {
      'server.conf': formatProperties({
        controllerDLegerGroup: name,
        // An id ends at the first hyphen of its entry, so it has none.
        controllerDLegerPeers: this.addresses.map((address, ordinal) => `n${ordinal}-${address}`).join(';'),
        enableElectUncleanMaster: 'false',
        ...CONTROLLER_FAILOVER,
        ...role.exporterConfig,
        ...config,
      }),
    });
    this._servers = new ServerSet(role, 'Resource', { name, size, files });
    headlessService(role);
    disruptionBudget(role, size);
    this.statefulSet = this._servers.statefulSet;
  }
}
