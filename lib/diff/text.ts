/** A diff for a terminal, in the signs of `plan`. */
import { renderStep } from '../engine/render';
import { printable } from '../model/text';
import { ClusterDiff, Diff, Restart } from './report';
import { causesOf, deletionLines, headlineOf, objectLines, pauseLine } from './summary';

const labelled = (label: string, lines: readonly string[]): string[] => lines.map((line) => `${label} ${line}`);
const indented = (lines: readonly string[]): string[] => labelled(' ', lines);

export function renderText({ library, clusters, kubernetes }: Diff): string {
  const others = [
    ...kubernetes.restarts.map(({ name, reason }) => `~ ${name}: replace its pods (${reason})`),
    ...objectLines(kubernetes.objects),
    ...causeLines(kubernetes.restarts),
  ];
  const lines = [
    ...(library ? [library] : []),
    ...clusters.flatMap(clusterLines),
    ...(others.length > 0 ? ['Kubernetes, with no step of the engine:', ...indented(others)] : []),
  ];
  return lines.length > 0 ? lines.map(printable).join('\n') : 'nothing to do';
}

function clusterLines(cluster: ClusterDiff): string[] {
  return [
    `${cluster.namespace}/${cluster.name}: ${headlineOf(cluster)}`,
    ...indented([
      ...labelled('! refused:', cluster.refusals),
      ...labelled('! blocked:', cluster.blocked),
      ...cluster.steps.map(renderStep),
      ...labelled('? pending:', cluster.pending),
      ...causeLines(cluster.restarts),
      ...labelled('pauses:', cluster.pauses.map(pauseLine)),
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
