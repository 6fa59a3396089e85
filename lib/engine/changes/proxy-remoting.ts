/**
 * A chart that does not mention the proxy's remoting port closes it under `auth`, which would lock running clients out.
 * GitOps applies such a chart whatever the engine says, so the proxy's new pods start only once the engine lets them.
 */
import { isDeepStrictEqual } from 'node:util';
import { Container, isTerminating } from '../../kubernetes/objects';
import { REMOTING_RISK } from '../../model/entries/client-info';
import { roleOf } from '../../model/manifest';
import { Label } from '../../model/names';
import { combine, PlanPart, task } from '../plan/plan';
import { about, refuse } from '../plan/problems';
import { ClusterView } from '../state/cluster-view';
import { Observed } from '../state/observed';

const hasRemotingPort = ({ name, ports = [] }: Container): boolean =>
  name === 'proxy' && ports.some((port) => port.name === 'remoting');

function servesRemoting(proxy: string, { pods, deployments }: Observed): boolean {
  const own = [...pods.values()].filter(
    (pod) => roleOf(pod) === 'proxy' && pod.metadata.labels?.[Label.workload] === proxy && !isTerminating(pod),
  );
  const specs = [deployments.get(proxy)?.spec.template.spec, ...own.map(({ spec }) => spec)];
  return specs.some((spec) => spec?.containers.some(hasRemotingPort));
}

export function planProxyRemoting({ desired: { proxies = [] }, observed }: ClusterView): PlanPart {
  const unsaid = proxies.filter(({ remotingIsUnsaid }) => remotingIsUnsaid).map(({ name }) => name);
  const serving = unsaid.filter((proxy) => servesRemoting(proxy, observed));
  const proxiesWithNoRemoting = unsaid.filter((proxy) => !serving.includes(proxy));
  const { memory, memoryObject } = observed;
  const isNews = memoryObject && !isDeepStrictEqual(proxiesWithNoRemoting, memory.proxiesWithNoRemoting ?? []);
  return combine([
    ...serving.map((proxy) =>
      refuse(
        about('servers'),
        `proxy ${proxy} serves remoting clients, which this chart would lock out; in the proxy's props write ` +
          `remoting: true to keep them (${REMOTING_RISK}), or remoting: false if all clients use gRPC`,
      ),
    ),
    task('note which proxies may start', isNews ? [{ type: 'remember', facts: { proxiesWithNoRemoting } }] : []),
  ]);
}
