/**
 * Deletes the objects that have left the chart. Under deletion protection no GitOps tool deletes them, since such a
 * tool cannot tell one object leaving the chart from the whole cluster leaving it.
 */
import { workloadsOf } from '../../model/desired-state';
import { Manifest, objectKey, roleOf } from '../../model/manifest';
import { some } from '../../support/text';
import { keyFor } from '../plan/keys';
import { combine, isConverged, planOf, PlanPart, step, task } from '../plan/plan';
import { Gate } from '../safety/gate';
import { appliedAt } from '../state/applied';
import { ClusterView } from '../state/cluster-view';
import { MINUTE, underWay } from '../state/time';
import { predatesIndex } from '../state/undeclared';

/**
 * Servers that leave this cluster and stay in the chart for another lose this cluster's label in the same apply. The
 * engine gives that apply this long before it deletes them.
 */
const APPLY_MS = 2 * MINUTE;

/**
 * Says what an object's deletion must wait for. The object may have been renamed, and must then serve until its
 * replacement does.
 */
function awaitedBefore({ kind }: Manifest, view: ClusterView): string | undefined {
  const absent = view.observed.absent?.filter((key) => key.startsWith(objectKey(kind, ''))) ?? [];
  if (absent.length > 0) return `once ${some(absent)} is applied`;
  const mayServeClients = kind === 'Deployment' || kind === 'Service' || kind === 'ConfigMap';
  return mayServeClients && hasNewProxy(view) ? 'once the new proxy is ready' : undefined;
}

function hasNewProxy({ desired, observed }: ClusterView): boolean {
  const hasOld = observed.unlisted.some((object) => object.kind === 'Deployment' && roleOf(object) === 'proxy');
  const isUnready = ({ name }: { name: string }): boolean => !observed.deployments.get(name)?.status?.availableReplicas;
  return hasOld && !desired.stopped && (desired.proxies ?? []).some(isUnready);
}

export function planPruning(view: ClusterView, gate: Gate, rest: readonly PlanPart[]): PlanPart {
  const { desired, observed } = view;
  // A restart that `allowRestart` holds back counts as not done, since its pod still uses the old servers.
  const isOtherwiseDone = isConverged(planOf({ changes: combine(rest) }));
  // A stopped cluster's index lists no StatefulSet. Those are not pruned here, since changes/shutdown.ts deletes them
  // in order.
  const isDeclared = ({ kind, metadata }: Manifest): boolean =>
    kind === 'StatefulSet' && workloadsOf(desired).some(({ name }) => name === metadata.name);
  const unlisted = observed.unlisted.filter(predatesIndex(desired, observed)).filter((object) => !isDeclared(object));
  const goingServers = new Set(unlisted.filter(({ kind }) => kind === 'StatefulSet').map(roleOf));
  const isRbac = ({ kind }: Manifest): boolean => kind === 'Role' || kind === 'RoleBinding';

  return combine(
    unlisted.map((object) => {
      const what = `${object.kind} ${object.metadata.name}`;
      const later = (why: string): PlanPart => step('remove', what, why);
      const awaited = awaitedBefore(object, view);
      if (awaited) return later(awaited);
      const isOfServers = goingServers.has(roleOf(object));
      // Brokers use their old name servers, controllers and certificate until they have been rolled or drained.
      if ((isOfServers || object.kind === 'Certificate') && !isOtherwiseDone) return later('once no server needs it');
      if (isOfServers && observed.now - appliedAt(observed) < APPLY_MS)
        return combine([later('once no server needs it'), underWay(keyFor('pruning', what))]);
      if (object.kind === 'NetworkPolicy' && goingServers.size > 0)
        return later('once the servers that leave have gone');
      if (isRbac(object) && !unlisted.every(isRbac)) return later('once it is no longer needed to remove the rest');
      const verdict = gate.deleteUnlisted(object);
      // A shard's deletion needs no line in the plan, which has lines for the topics, consumer groups and users that
      // were in it.
      if (roleOf(object) === 'shard') return task(`delete ${what}`, verdict.actions);
      return step('remove', what, verdict.granted ? 'it is no longer declared' : verdict.reason, verdict.actions);
    }),
  );
}
