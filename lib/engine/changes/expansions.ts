/** Follows a claim's growth to its end. Kubernetes accepts any larger request, and tells the outcome only in the status. */
import { Claim } from '../../kubernetes/objects';
import { claimsOf } from '../../model/servers/claims';
import { objectKey } from '../../model/manifest';
import { bytesOf } from '../../support/quantity';
import { clipped } from '../../support/text';
import { keyFor } from '../plan/keys';
import { combine, PlanPart, waitFor } from '../plan/plan';
import { about, blocked } from '../plan/problems';
import { ClusterView } from '../state/cluster-view';
import { Observed } from '../state/observed';
import { ageOf, MINUTE, waitedFor } from '../state/time';

interface Growth {
  readonly patienceMs: number;
  /** What is wrong once the patience has run out, and the cure. Absent if no driver has taken the request up. */
  readonly trouble?: string;
}

/** These problems block no roll, since some drivers finish a growth only when the pod restarts. */
export function planExpansions({ desired, observed }: ClusterView): PlanPart {
  return combine(
    desired.groups.flatMap(({ name, members }) =>
      members.flatMap(claimsOf).map((declared) => {
        const claim = observed.objects.get(objectKey('PersistentVolumeClaim', declared.name)) as Claim | undefined;
        const isApplied = claim && bytesOf(claim.spec.resources?.requests?.storage ?? '') === bytesOf(declared.size);
        return isApplied ? planExpansion(claim, name, observed) : {};
      }),
    ),
  );
}

function planExpansion(claim: Claim, group: string, observed: Observed): PlanPart {
  const { metadata, spec, status } = claim;
  const [request = '', capacity = ''] = [spec.resources?.requests?.storage, status?.capacity?.storage];
  if (capacity === '' || !(bytesOf(capacity) < bytesOf(request))) return {};
  const { patienceMs, trouble } = growthOf(claim, request, capacity);
  const name = keyFor('expansion', metadata.uid, request, patienceMs);
  const expired = Math.max(waitedFor(name, observed), unchangedFor(claim, observed)) >= patienceMs;
  const timer = { waits: [{ name, expired }] };
  if (!expired)
    return combine([timer, waitFor(`claim ${metadata.name}`, `it is to grow from ${capacity} to ${request}`)]);
  const text = `claim ${metadata.name} has ${capacity}, and has not grown to ${request}`;
  // Some provisioners of folders, on NFS or a node, enforce no size and never answer. That must not fail every run.
  if (trouble === undefined) return { ...timer, notes: [`${text}: no driver has taken that up`] };
  return combine([timer, blocked(about('claims', group), `${text}: ${trouble}`)]);
}

/** A claim dates its own last change, so a later run does not wait for the same growth again. */
function unchangedFor({ metadata: { managedFields = [] } }: Claim, observed: Observed): number {
  const ages = managedFields.flatMap(({ time }) => (time === undefined ? [] : ageOf(time, observed)));
  return ages.length > 0 ? Math.min(...ages) : 0;
}

function growthOf({ metadata, status = {} }: Claim, request: string, capacity: string): Growth {
  const { conditions = [], allocatedResources, allocatedResourceStatuses } = status;
  const conditionOf = (type: RegExp): (typeof conditions)[number] | undefined =>
    conditions.find((one) => one.status === 'True' && type.test(one.type));
  const error = conditionOf(/^(Controller|Node)ResizeError$/);
  // After a request is lowered, the status still tells of the earlier one until the driver has seen the new one.
  const isOfRequest = bytesOf(allocatedResources?.storage ?? request) === bytesOf(request);
  const isFinal = /Infeasible|Failed/.test(allocatedResourceStatuses?.storage ?? '');
  if (error ?? isFinal) {
    const cure = `mend that, or set storage.size to a size above ${capacity} that its class can give`;
    const trouble = `${clipped(error?.message ?? 'its driver has given up')}; ${cure}`;
    return { patienceMs: isFinal && isOfRequest ? 0 : 2 * MINUTE, trouble };
  }
  if (conditionOf(/^FileSystemResizePending$/)) {
    const trouble =
      'its file system grows only when it is mounted again; follow docs/tasks/restart-servers.md for its broker';
    return { patienceMs: 10 * MINUTE, trouble };
  }
  return conditionOf(/^Resizing$/)
    ? { patienceMs: 15 * MINUTE, trouble: `its driver is still at it; run kubectl describe pvc ${metadata.name}` }
    : { patienceMs: 2 * MINUTE };
}
