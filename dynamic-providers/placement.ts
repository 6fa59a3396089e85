/** Decides whether a run means the Kubernetes cluster and the objects that earlier runs meant. It reads nothing. */
import { isSameCluster, KubernetesIdentity, shortId, Sighting } from '../lib/kubernetes/identity';
import { KubeSettings } from '../lib/kubernetes/kubeconfig';
import { ClusterRef } from '../lib/model/desired-state';
import { indexName, publicationName } from '../lib/model/names';
import { PublicationRef } from '../lib/model/publication';
import { some } from '../lib/model/text';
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

export const isPulumi = (fieldManager: string): boolean => fieldManager.startsWith('pulumi-');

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

/** Release 0.1.0 did not record its Kubernetes cluster, so only the same settings show that this is the one. */
export function upgradeRefusal(
  before: KubeSettings,
  now: KubeSettings,
  { identity }: Sighting,
  { moveTo }: Consent,
): string | undefined {
  const changed = (['kubeconfig', 'context'] as const).filter((key) => (before[key] ?? '') !== (now[key] ?? ''));
  if (changed.length === 0 || moveTo === shortId(identity)) return undefined;
  return (
    `this run both upgrades from cdk8s-rocketmq 0.1.0 and changes the ${changed.join(' and the ')}. ` +
    'Run one up with the earlier kubeconfig and context first, which records the Kubernetes cluster. ' +
    `If they no longer work, make sure that ${identity.host} is the right cluster, ` +
    `and set moveTo: '${shortId(identity)}' for one up`
  );
}

/** Pulumi keeps the deletions of a failed run in its state, and carries them out when the next one succeeds. */
export function pendingDeletionRefusal(appliedTwice: readonly string[], { adopt }: Consent): string | undefined {
  if (adopt || appliedTwice.length === 0) return undefined;
  return (
    `Pulumi has applied ${some(appliedTwice)} twice. If an up with cdk8s-rocketmq 0.1.0 changed the kubeconfig ` +
    'and then failed, the state still holds their deletion. Drop any such deletion with\n' +
    `  pulumi stack export | jq 'del(.deployment.resources[] | select(.delete and (.type | startswith("kubernetes:"))))' | pulumi stack import\n` +
    'and then set adopt: true for one up'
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

  // Without a list, the state is new or from 0.1.0, and the hooks tell which.
  const own = before.indexes ?? indexes;
  const added = indexes.filter((index) => !own.includes(index));
  const refusal = adoptionRefusal(added, sighting, inputs);
  if (refusal) return { refusal };

  // State from 0.1.0 whose objects are not here may belong elsewhere, and a wrong record would refuse the right cluster.
  const isDoubtful = !before.kubernetes && !inputs.isNew && !indexes.some(exists);
  // The next user may have the rights that this one lacks.
  const kubernetes = { ...identity, uids: { ...before.kubernetes?.uids, ...identity.uids } };
  // What has left the chart stays ours until it is deleted, since this run may fail before that.
  const stillOwn = [...new Set([...indexes, ...own.filter(exists)])];
  return { placement: { ...(isDoubtful ? {} : { kubernetes }), indexes: stillOwn } };
}
