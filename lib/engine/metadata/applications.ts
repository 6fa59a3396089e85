/** Tells each application how its declarations stand. An application's problems never hold up the cluster. */
import { isDeepStrictEqual } from 'node:util';
import { Annotation, publicationName } from '../../model/names';
import { PublicationStatus } from '../../model/publication';
import { combine, PlanPart, step } from '../plan/plan';
import { ClusterView } from '../state/cluster-view';
import { LivePublication } from '../state/observed';
import { MetadataContext } from './context';
import { remarksOf } from './findings';

export function planPublicationStatuses(context: MetadataContext): PlanPart {
  if (context.observed.publications.length === 0) return {};
  const busy = busyOwners(context);
  return answering(context, (publication) => statusOf(publication, busy.has(publication.owner), context));
}

/**
 * Tells applications that the cluster is stopped. A publication that was applied or rejected before the stop keeps that
 * status.
 */
export function planStatusesWhileStopped(view: ClusterView): PlanPart {
  const messages = [`cluster ${view.desired.cluster} is stopped; this is applied once it starts`];
  return answering(view, ({ hash, status }) =>
    status?.hash === hash && status.state !== 'applying' ? status : { hash, state: 'applying', messages },
  );
}

function answering(
  { desired, observed }: ClusterView,
  answerTo: (publication: LivePublication) => PublicationStatus,
): PlanPart {
  return combine(
    observed.publications.map((publication) => {
      const { owner } = publication;
      const status = answerTo(publication);
      if (isDeepStrictEqual(status, publication.status)) return {};
      const annotations = { [Annotation.status]: JSON.stringify(status) };
      return step('change', `tell ${owner}: ${status.state}`, '', [
        { type: 'annotate', name: publicationName(desired.cluster, owner), annotations },
      ]);
    }),
  );
}

function busyOwners({ findings, catalog, subscriptions, observed }: MetadataContext): Set<string> {
  const busy = findings.busyOwners();
  for (const { owner } of subscriptions.unrecorded) busy.add(owner);
  for (const all of [catalog.topics, catalog.consumerGroups, catalog.users]) {
    for (const { owner, recorded } of all.values()) if (!recorded) busy.add(owner);
  }
  for (const { owner, entry } of catalog.users.values())
    if (entry.password.generated && !observed.secrets.has(entry.password.name)) busy.add(owner);
  return busy;
}

function statusOf(publication: LivePublication, isBusy: boolean, context: MetadataContext): PublicationStatus {
  const { owner, hash, status: was } = publication;
  const { findings } = context;
  const objections = remarksOf(findings.objections, owner).map(({ text }) => text);
  const delays = remarksOf(findings.delays, owner).map(({ text }) => text);
  // A new run learns that a topic is rejected only by trying it once more. The status stays "rejected" meanwhile.
  if (isBusy && was?.hash === hash && was.state === 'rejected') return was;
  // A broker that goes down later does not undo what was applied.
  const isUnsure = !(was?.hash === hash && was.state !== 'applying') && isOutOfSight(publication, context);
  const state = isBusy || delays.length > 0 || isUnsure ? 'applying' : objections.length > 0 ? 'rejected' : 'applied';
  return { hash, state, messages: [...objections, ...delays, ...(isUnsure ? ['a broker does not answer'] : [])] };
}

/**
 * Whether the engine cannot yet see that a publication is applied. A broker that has failed gets everything when it
 * returns, so it is waited for only if a topic has no other group to be on.
 */
function isOutOfSight({ owner }: LivePublication, { groups, downPods, inquiry, catalog }: MetadataContext): boolean {
  const serving = groups.filter(({ master, open }) => master && open).map(({ name }) => name);
  const isAwaited = groups.some(
    ({ isDown, master, pods, members }) =>
      !isDown &&
      (!master || pods.some((pod) => !members.some((one) => one.pod === pod) && !downPods.get(pod)?.isOverdue)),
  );
  const isHomeless = [...catalog.topics.values()].some(
    (topic) => topic.owner === owner && topic.entry.groups?.every((name) => !serving.includes(name)),
  );
  return inquiry.problems.length > 0 || serving.length === 0 || isAwaited || isHomeless;
}
