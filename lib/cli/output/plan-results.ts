/** What `plan` and `apply` print of a cluster, and of an application's chart. */
import { documentsIn, Source } from '../../diff/reading/environments';
import { ownObjectsIn } from '../../diff/reading/synthesis';
import { PublicationState, publicationState } from '../../engine/await-publication';
import { ClusterClient } from '../../engine/cluster-client';
import { inspect, Snapshot } from '../../engine/converge';
import { isConverged } from '../../engine/plan/plan';
import { renderPlan } from '../../engine/render';
import { clusterId, DesiredState, withManifests } from '../../model/desired-state';
import { Publication } from '../../model/publication';
import { publicationsIn } from '../../model/read-desired';
import { newsLines } from '../../review/lines';
import { risksOfShipping } from '../../review/live';
import { plainStep, renderPreview } from '../../review/preview';
import { joined, NO_NEWS, Review } from '../../review/report';
import { risksOfPlan } from '../../review/review';
import { manifestsIn } from '../../review/shipped';
import { stateIn } from '../../diff/reading/manifests';
import { ExitCode, Result } from './result';
import { planLine } from './status-table';

export function publicationResult({ state, messages }: PublicationState, review?: Review): Result {
  const code = state === 'applied' ? ExitCode.ok : state === 'rejected' ? ExitCode.failed : ExitCode.different;
  const news = newsLines(review ?? NO_NEWS).map(planLine);
  return { code, lines: [...news, state, ...messages], json: { ...review, state, messages } };
}

/** `ofManifests` is what deploying the manifests would do besides. */
export function planResult({ plan }: Pick<Snapshot, 'plan'>, whenEmpty: string, ofManifests = NO_NEWS): Result {
  const { steps, pending, refusals, notes, faults, problems, accidents } = plan;
  const review = joined([ofManifests, risksOfPlan(plan)]);
  const lines = renderPreview(plan, review).flatMap((text) => text.split('\n'));
  // An overlay can open or close a way in with no step of the engine's.
  const isDone = isConverged(plan) && ofManifests.losses.length + ofManifests.grants.length === 0;
  const differs = isDone ? ExitCode.ok : ExitCode.different;
  return {
    code: refusals.length > 0 ? ExitCode.failed : differs,
    lines: [...lines.map(planLine), ...(isDone && renderPlan(plan).length === 0 ? [whenEmpty] : [])],
    json: {
      ...review,
      steps: steps.map(plainStep),
      pending,
      refusals,
      problems,
      accidents,
      notes,
      faults: faults.map(({ pod, reason }) => ({ pod, reason })),
    },
  };
}

/** A cluster at an address has no reconciler that would go on, so whatever blocks its plan is a failure. */
export function externalResult(snapshot: Pick<Snapshot, 'plan'>, whenEmpty: string): Result {
  const { plan } = snapshot;
  const result = planResult(snapshot, whenEmpty);
  const hasOnlyNotes = isConverged(plan) && plan.notes.length > 0;
  const lines = hasOnlyNotes ? [...result.lines, whenEmpty] : result.lines;
  return { ...result, lines, code: plan.problems.length > 0 ? ExitCode.failed : result.code };
}

interface Previews {
  readonly onCluster: (client: ClusterClient, desired: DesiredState) => Promise<Result>;
  readonly onPublication: (client: ClusterClient, publication: Publication) => Promise<Result>;
}

/** With no `source`, what was deployed is planned, so there is nothing to compare it with. */
export function previewsOf(source: Source | undefined): Previews {
  const objects = manifestsIn(documentsIn(source?.files ?? []));
  const published = source ? publicationsIn(stateIn(source)) : [];
  /** A cluster's plan has the news of all its applications, which are then not told again. */
  const reviewed = new Set<string>();
  return {
    async onCluster(client, desired) {
      reviewed.add(clusterId(desired));
      const publications = published.filter((one) => clusterId(one) === clusterId(desired));
      const [snapshot, review] = await Promise.all([
        inspect(client, source ? withManifests(desired, ownObjectsIn(objects)) : desired),
        source && risksOfShipping(client.api, { ...desired, desired, publications, objects }),
      ]);
      return planResult(snapshot, desired.stopped ? 'stopped; nothing to do' : 'nothing to do', review);
    },
    async onPublication({ api }, publication) {
      const state = await publicationState(api, publication);
      if (!source || reviewed.has(clusterId(publication))) return publicationResult(state);
      return publicationResult(
        state,
        await risksOfShipping(api, { ...publication, publications: [publication], objects }),
      );
    },
  };
}
