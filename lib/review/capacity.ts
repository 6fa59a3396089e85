/** The brokers, CPU, memory and disk that a change adds. */
import * as z from 'zod/mini';
import { membersOf } from '../model/desired-state';
import { objectKey } from '../model/manifest';
import { amountOf, bytesOf } from '../support/quantity';
import { Capacity } from './report';
import { Requests, Workload, workloadsIn } from './servers';
import { objectsOfCluster, readAs, Shipped } from './shipped';

const sum = (numbers: readonly number[]): number => numbers.reduce((total, one) => total + one, 0);

/** Kubernetes takes a limit for a request that is not given. */
export function requested(resources: z.infer<typeof Requests>, name: string): number {
  const text = String(resources?.requests?.[name] ?? resources?.limits?.[name] ?? 0);
  return amountOf(text) || 0;
}

export const requestedByPod = ({ spec }: Workload, name: string): number =>
  sum(spec.template.spec.containers.map(({ resources }) => requested(resources, name)));

const Claim = z.object({ spec: z.object({ resources: Requests }) });

/** The bytes of each claim, those that StatefulSets and the engine make included. */
function claimsOf(shipped: Shipped): Map<string, number> {
  const declared = shipped.desired?.groups.flatMap(({ members }) => members.flatMap(({ claim }) => claim ?? [])) ?? [];
  const objects = readAs(objectsOfCluster(shipped), /^PersistentVolumeClaim$/, Claim);
  const fromTemplates = workloadsIn(shipped).flatMap(({ metadata, spec }) => {
    const bytes = sum(spec.volumeClaimTemplates.map((claim) => requested(claim.spec.resources, 'storage')));
    return Array.from({ length: spec.replicas ?? 1 }, (_, i) => [`${metadata.name} ${i}`, bytes] as const);
  });
  return new Map([
    ...declared.map(({ name, size }) => [name, bytesOf(size)] as const),
    ...objects.map(({ metadata, spec }) => [metadata.name, requested(spec.resources, 'storage')] as const),
    ...fromTemplates,
  ]);
}

export function capacityAdded(old: Shipped, current: Shipped): Capacity {
  const [before, after] = [workloadsIn(old), workloadsIn(current)];
  const keyOf = ({ kind, metadata }: Workload): string => objectKey(kind, metadata.name);
  // An autoscaler decides the size of a workload that names none.
  const scaled = new Set(after.filter(({ spec }) => spec.replicas === undefined).map(keyOf));
  const total = (workloads: readonly Workload[], name: string): number =>
    sum(workloads.map((one) => (scaled.has(keyOf(one)) ? 1 : (one.spec.replicas ?? 1)) * requestedByPod(one, name)));
  const brokersOf = ({ desired }: Shipped): number => desired?.groups.flatMap(membersOf).length ?? 0;
  const had = claimsOf(old);
  // The claims of a stopped cluster's controllers are in no manifest, and are there all the same.
  const isKnown = (name: string): boolean => !old.desired?.stopped || !name.includes(' ');
  const growth = [...claimsOf(current)].map(([name, bytes]) => (isKnown(name) ? bytes - (had.get(name) ?? 0) : 0));
  return {
    brokers: brokersOf(current) - brokersOf(old),
    cpu: Math.round(1000 * (total(after, 'cpu') - total(before, 'cpu'))) / 1000 || 0,
    memoryBytes: total(after, 'memory') - total(before, 'memory'),
    diskBytes: sum(growth.filter((bytes) => bytes > 0)),
  };
}
