import { KubeApi, Selection } from '../../kubernetes/api';
import { hasStatus } from '../../kubernetes/http';

/**
 * The zone of each node that runs a server, or '' if it has none. The engine has no right to read Nodes, but Kubernetes
 * copies their zones into a Service's EndpointSlices. Without the right to list those, no node is known.
 */
export async function observeZones(api: KubeApi, services: Selection): Promise<Map<string, string>> {
  const slices = await api.list('EndpointSlice', services).catch((error: unknown) => {
    if (hasStatus(error, 403)) return [];
    throw error;
  });
  const zones = new Map<string, string>();
  // A slice that was written before its node was labelled lacks the zone, so a slice that has one wins.
  for (const { nodeName, zone = '' } of slices.flatMap(({ endpoints }) => endpoints ?? []))
    if (nodeName !== undefined && !zones.get(nodeName)) zones.set(nodeName, zone);
  return zones;
}
