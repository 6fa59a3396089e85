/** A diff for a comment on a pull request. All that comes from the manifests is in code, where nothing is markup. */
import { renderStep } from '../engine/render';
import { printable } from '../model/text';
import { stopsPods } from './cluster-diff';
import { ClusterDiff, Diff, Restart } from './report';
import { causesOf, deletionLines, headlineOf, objectLines, pauseLine } from './summary';

/** A workflow finds its earlier comment by this. */
export const MARKER = '<!-- cdk8s-rocketmq diff -->';
/** GitHub takes 65,536 characters in a comment. */
const MOST_BYTES = 60_000;
const MOST_LINES = 30;
const LONGEST_LINE = 600;

const ASSUMPTION = 'For a healthy cluster that is up to date with the old version, and has only what is declared.';
const ELSEWHERE = '`diff --json` has them all';

/** More backticks than the text has in a row. */
function fenceFor(text: string, least: number): string {
  const runs = text.match(/`+/g) ?? [];
  return '`'.repeat(runs.reduce((most, { length }) => Math.max(most, length + 1), least));
}

function oneLine(text: string): string {
  const chars = [...printable(text)];
  return chars.length > LONGEST_LINE ? `${chars.slice(0, LONGEST_LINE).join('')}…` : chars.join('');
}

function code(text: string): string {
  const line = oneLine(text);
  const fence = fenceFor(line, 1);
  return fence.length > 1 ? `${fence} ${line} ${fence}` : `${fence}${line}${fence}`;
}

/** A list of sentences wraps, and a block of signs is coloured. */
function section(title: string, lines: readonly string[], form: 'list' | 'block' = 'list'): string[] {
  if (lines.length === 0) return [];
  const shown = lines.slice(0, MOST_LINES);
  const block = shown.map(oneLine).join('\n');
  const fence = fenceFor(block, 3);
  return [
    `**${title}**`,
    form === 'block' ? `${fence}diff\n${block}\n${fence}` : shown.map((line) => `- ${code(line)}`).join('\n'),
    ...(lines.length > shown.length ? [`And ${lines.length - shown.length} more lines: ${ELSEWHERE}.`] : []),
  ];
}

const restartLines = (restarts: readonly Restart[]): string[] =>
  causesOf(restarts).flatMap(({ names, reason, changes }) => [
    `~ ${names} (${reason})`,
    ...changes.map((change) => `    ${change}`),
  ]);

function clusterParts(cluster: ClusterDiff): string[][] {
  const steps = cluster.steps.filter((step) => !stopsPods(step));
  return [
    [`### ${code(`${cluster.namespace}/${cluster.name}`)}: ${headlineOf(cluster)}`],
    section('Refused', cluster.refusals),
    section('Cannot finish by itself', cluster.blocked),
    section('Restarts', restartLines(cluster.restarts), 'block'),
    section('Pauses', cluster.pauses.map(pauseLine)),
    section('Deleted', deletionLines(cluster.deleted)),
    section('Other steps', steps.map(renderStep), 'block'),
    section('Held', cluster.pending),
    section('Only the running cluster can tell', cluster.unknown),
    section('Notes', cluster.notes),
  ];
}

export function renderMarkdown({ library, clusters, kubernetes }: Diff): string {
  // What is refused comes first, so that it is never what is left out.
  const ordered = clusters.toSorted((a, b) => Number(b.refusals.length > 0) - Number(a.refusals.length > 0));
  const others = [
    section('Restarts', restartLines(kubernetes.restarts), 'block'),
    section('Objects', objectLines(kubernetes.objects), 'block'),
  ];
  const parts = [
    [MARKER, '## What this change does to RocketMQ', ...(library ? [`**Library:** ${code(library)}`] : [])],
    ...ordered.flatMap(clusterParts),
    ...(others.flat().length > 0 ? [['### Kubernetes, with no step of the engine'], ...others] : []),
  ];
  return [...fitted(parts), `<sub>${ASSUMPTION}</sub>`].join('\n\n');
}

/** Whole sections only, so that no block is left open. */
function fitted(parts: readonly (readonly string[])[]): string[] {
  const kept: string[] = [];
  for (const part of parts) {
    if (Buffer.byteLength([...kept, ...part].join('\n\n')) > MOST_BYTES)
      return [...kept, `**More sections are left out**, to fit in a comment: ${ELSEWHERE}.`];
    kept.push(...part);
  }
  return kept;
}
