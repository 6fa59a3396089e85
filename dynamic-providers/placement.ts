/** Decides whether a run means the Kubernetes cluster and the objects that earlier runs meant. It reads nothing. */
import { isPulumi, isSameCluster, KubernetesIdentity, shortId, Sighting } from '../lib/kubernetes/identity';
import { ClusterRef } from '../lib/model/desired-state';
import { indexName, publicationName } from '../lib/model/names';
import { PublicationRef } from '../lib/model/publication';
import { mayBelongElsewhere } from './first-release';
import { Consent, Placement, PlacementInputs } from './state';

export const RENAME_ADVICE =
  "If the RocketMQDeployment has a new name or parent, give it the old one in its options, as in aliases: [{ name: 'old' }]";

export const indexOf = ({ namespace, cluster }: ClusterRef): string => `${namespace}/${indexName(cluster)}`;

/** The ConfigMap that stands for each cluster and each publication of a chart, as `namespace/name`. */
export function indexesOf(clusters: readonly ClusterRef[], publications: readonly PublicationRef[]): string[] {
  return [
    ...clusters.map(indexOf),
    ...publications.map(({ namespace, cluster, owner }) => `${namespace}/${publicationName(cluster, owner)}`),
  ];
}

const appliedByPulumi = (indexes: readonly string[], { managers }: Sighting): string[] =>
  indexes.filter((index) => managers[index]?.some(isPulumi));

/** Pulumi deletes by name, so an object that two of its resources have applied goes when either is removed. */
export function adoptionRefusal(
  newIndexes: readonly string[],
  sighting: Sighting,
  { adopt }: Consent,
): string | undefined {
  const taken = appliedByPulumi(newIndexes, sighting);
  if (adopt || taken.length === 0) return undefined;
  return (
    `Pulumi has already applied ConfigMap ${taken.join(', ')} under another name or from another stack, ` +
    `and removing that would delete the objects of this chart. ${RENAME_ADVICE}. ` +
    'If another stack has them, check the kubeconfig and the namespace. ' +
    'If no Pulumi state has them any more, set adopt: true for one up'
  );
}

/** For a new Kubernetes provider in a component that is not new. No consent makes this safe. */
export function replacementRefusal(indexes: readonly string[], sighting: Sighting): string | undefined {
  const taken = appliedByPulumi(indexes, sighting);
  if (taken.length === 0) return undefined;
  return (
    `a new Kubernetes provider would apply ConfigMap ${taken.join(', ')} and the rest over themselves, and the old ` +
    'one would then delete them; do not replace the provider. If the state has the RocketMQDeployment without its ' +
    'objects, remove it with pulumi state delete --target-dependents URN, and set adopt: true for one up'
  );
}

function moveRefusal(before: KubernetesIdentity, { identity }: Sighting, held: readonly string[]): string {
  const takenOver = held.length > 0 ? `, where it would take over ConfigMap ${held.join(', ')} and the rest,` : '';
  return (
    `the kubeconfig leads to Kubernetes cluster ${shortId(identity)} at ${identity.host}, and nothing there shows ` +
    `that it is ${shortId(before)} at ${before.host}, where this chart was deployed. Check the kubeconfig and the context. ` +
    `To deploy to it${takenOver} set moveTo: '${shortId(identity)}' and run pulumi up --refresh --run-program. ` +
    'That copies no message, and deletes nothing from the earlier cluster'
  );
}

export type Verdict = { readonly placement: Placement } | { readonly refusal: string };

/** What to remember after this run, or why it may not go on. */
export function place(before: Partial<Placement>, inputs: PlacementInputs, sighting: Sighting): Verdict {
  const { identity } = sighting;
  const exists = (index: string): boolean => index in identity.uids;
  const { indexes } = inputs;
  if (before.kubernetes && !isSameCluster(before.kubernetes, identity)) {
    if (inputs.moveTo === shortId(identity)) return { placement: { kubernetes: identity, indexes } };
    return { refusal: moveRefusal(before.kubernetes, sighting, indexes.filter(exists)) };
  }

  // With no list there is nothing to compare, and the component's hook judges instead.
  const own = before.indexes ?? indexes;
  const added = indexes.filter((index) => !own.includes(index));
  const refusal = adoptionRefusal(added, sighting, inputs);
  if (refusal) return { refusal };

  // The next user may have the rights that this one lacks.
  const kubernetes = { ...identity, uids: { ...before.kubernetes?.uids, ...identity.uids } };
  // What has left the chart stays ours until it is deleted, since this run may fail before that.
  const stillOwn = [...new Set([...indexes, ...own.filter(exists)])];
  return { placement: { ...(mayBelongElsewhere(before, inputs, sighting) ? {} : { kubernetes }), indexes: stillOwn } };
}
