/** The address that a broker puts into routes, and the Service behind it. */
import { k8s } from 'cdk8s-plus-27';
import { Label, podName, Port } from '../../model/names';
import { serviceHost } from '../support/checks';
import { service } from './role-objects';
import { ServerRole } from './server-role';

export type BrokerAddressing = 'service' | 'dns';

/** Replication goes from pod to pod, and metrics are scraped there. */
const CLIENT_PORTS = [
  { name: 'remoting', port: Port.broker },
  { name: 'vip', port: Port.brokerVip },
];

/**
 * Gives one broker a Service with its pod's name, and returns that Service's host. Its IP outlasts the pod, so no DNS
 * cache can hold a wrong one after a restart.
 */
function addBrokerService(role: ServerRole, statefulSet: string): string {
  const name = podName(statefulSet);
  service(role, `Service-${statefulSet}`, name, {
    selector: { ...role.spec.selector, [Label.workload]: statefulSet },
    ports: CLIENT_PORTS.map((one) => ({ ...one, targetPort: k8s.IntOrString.fromString(one.name) })),
    // Controllers call a broker before it is ready, and an evicted broker serves on while its pod is terminating.
    publishNotReadyAddresses: true,
  });
  return serviceHost(name, role.spec.placement);
}

/** The host that a broker advertises, after adding its Service if it needs one. Undefined if that is the pod's own. */
export function advertisedHost(
  role: ServerRole,
  statefulSet: string,
  addressing: BrokerAddressing = 'service',
  outside?: { readonly host: string },
): string | undefined {
  if (outside) return outside.host;
  return addressing === 'dns' || role.props.hostNetwork ? undefined : addBrokerService(role, statefulSet);
}
