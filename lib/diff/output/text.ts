/** A diff for a terminal, in the signs of `plan`. */
import { renderStep } from '../../engine/render';
import { printable } from '../../support/text';
import { capacityLines, newsLines } from '../../review/lines';
import { stopsPods } from '../../review/preview';
import { ClusterDiff, Diff, Restart } from '../findings/report';
import { causesOf, deletionLines, headlineOf, objectLines, pauseLine, titled, whereIs } from './summary';

const labelled = (label: string, lines: readonly string[]): string[] => lines.map((line) => `${label} ${line}`);
const indented = (lines: readonly string[]): string[] => labelled(' ', lines);

export function renderText({ library, clusters, kubernetes }: Diff): string {
  const others = [
    ...kubernetes.restarts.map((one) => `~ ${whereIs(one, one.name)}: replace its pods (${one.reason})`),
    ...objectLines(kubernetes.objects),
    ...causeLines(kubernetes.restarts),
  ];
  const lines = [
    ...(library ? [library] : []),
    ...titled(clusters).flatMap(({ title, cluster }) => clusterLines(title, cluster)),
    ...(others.length > 0 ? ['Kubernetes, with no step of the engine:', ...indented(others)] : []),
  ];
  return lines.length > 0 ? lines.map(printable).join('\n') : 'nothing to do';
}

function clusterLines(title: string, cluster: ClusterDiff): string[] {
  return [
    `${title}: ${headlineOf(cluster)}`,
    ...indented([
      ...newsLines(cluster),
      ...labelled('! refused:', cluster.refusals),
      ...labelled('! blocked:', cluster.blocked),
      ...cluster.steps.filter(stopsPods).map(renderStep),
      ...causeLines(cluster.restarts),
      ...labelled('pauses:', cluster.pauses.map(pauseLine)),
      ...capacityLines(cluster.added),
      ...cluster.steps.filter((step) => !stopsPods(step)).map(renderStep),
      ...labelled('? pending:', cluster.pending),
      ...labelled('deleted:', deletionLines(cluster.deleted)),
      ...labelled('only the cluster can tell:', cluster.unknown),
      ...labelled('note:', cluster.notes),
    ]),
  ];
}

const causeLines = (restarts: readonly Restart[]): string[] =>
  causesOf(restarts).flatMap(({ names, changes }) =>
    changes.length > 0 ? [`new in ${names}:`, ...indented(changes)] : [],
  );
