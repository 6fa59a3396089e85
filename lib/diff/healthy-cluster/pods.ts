/** Kubernetes' controllers at their best: every pod starts at once, and stays ready. */
import { stringify } from 'safe-stable-stringify';
import { Pod } from '../../kubernetes/objects';
import { podsOf } from '../../model/desired-state';
import { hashOfJson } from '../../support/hash';
import { Manifest } from '../../model/manifest';
import { isWorkload, WorkloadObject } from '../reading/synthesis';

/** A formatter may have put the keys in another order. */
const revisionOf = ({ spec }: WorkloadObject): string => hashOfJson(stringify(spec.template));

/** An object once its controller has dealt with it. */
export function withStatus(object: Manifest): Manifest & { readonly status?: object } {
  if (!isWorkload(object)) return object;
  const { replicas = 1 } = object.spec;
  const counts = { replicas, updatedReplicas: replicas, availableReplicas: replicas };
  return { ...object, status: { ...counts, updateRevision: revisionOf(object) } };
}

export const podNamesOf = ({ metadata, spec }: WorkloadObject): string[] =>
  podsOf({ name: metadata.name, size: spec.replicas ?? 1 });

export function runningPod(name: string, set: WorkloadObject): Pod {
  const { metadata, spec } = set.spec.template;
  return {
    kind: 'Pod',
    metadata: { ...metadata, name, labels: { ...metadata.labels, 'controller-revision-hash': revisionOf(set) } },
    spec,
    status: {
      phase: 'Running',
      // A step can print it.
      podIP: `<IP of ${name}>`,
      conditions: [{ type: 'Ready', status: 'True' }],
      containerStatuses: spec.containers.map((one) => ({ name: one.name, restartCount: 0, state: { running: {} } })),
    },
  };
}
