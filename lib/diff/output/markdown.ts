/** A diff for a comment on a pull request. All that comes from the manifests is in code, where nothing is markup. */
import { renderStep } from '../../engine/render';
import { groupBy } from '../../support/collections';
import { count, printable } from '../../support/text';
import { capacityLines, sectionsOf } from '../../review/lines';
import { stopsPods } from '../../review/preview';
import { Diff, Restart } from '../findings/report';
import { causesOf, deletionLines, headlineOf, objectLines, pauseLine, Titled, titled } from './summary';

/** A workflow finds its earlier comment by this. */
export const MARKER = '<!-- cdk8s-rocketmq diff -->';
/** GitHub takes 65,536 characters in a comment. */
const MOST_BYTES = 60_000;

interface Limits {
  /** In one list of one line. */
  readonly names: number;
  /** In one section of one cluster. */
  readonly lines: number;
  readonly characters: number;
}

const OF_DETAILS: Limits = { names: 8, lines: 30, characters: 600 };
/** The worst news is given whole. Only if it alone is more than a comment holds are its longest lists counted instead. */
const OF_NEWS: readonly Limits[] = [
  ...[Infinity, 1000, 200, 50].map((names) => ({ names, lines: Infinity, characters: Infinity })),
  ...[300, 100, 30, 10, 3, 1].map((lines) => ({ names: 8, lines, characters: 600 })),
];

const ASSUMPTION = 'For a healthy cluster that is up to date with the old version, and has only what is declared.';
const ELSEWHERE = '`diff --json` has them all';

/** More backticks than the text has in a row. */
function fenceFor(text: string, least: number): string {
  const runs = text.match(/`+/g) ?? [];
  return '`'.repeat(runs.reduce((most, { length }) => Math.max(most, length + 1), least));
}

function oneLine(text: string, most: number): string {
  const chars = [...printable(text)];
  return chars.length > most ? `${chars.slice(0, most).join('')}…` : chars.join('');
}

function code(text: string, most = OF_DETAILS.characters): string {
  const line = oneLine(text, most);
  const fence = fenceFor(line, 1);
  return fence.length > 1 ? `${fence} ${line} ${fence}` : `${fence}${line}${fence}`;
}

/** A list of sentences wraps, and a block of signs is coloured. */
function section(
  title: string,
  lines: readonly string[],
  form: 'list' | 'block' = 'list',
  limits = OF_DETAILS,
): string[] {
  if (lines.length === 0) return [];
  const shown = lines.slice(0, limits.lines);
  const block = (): string => {
    const text = shown.map((line) => oneLine(line, limits.characters)).join('\n');
    return `${fenceFor(text, 3)}diff\n${text}\n${fenceFor(text, 3)}`;
  };
  return [
    `**${title}**`,
    form === 'block' ? block() : shown.map((line) => `- ${code(line, limits.characters)}`).join('\n'),
    ...(lines.length > shown.length ? [`And ${lines.length - shown.length} more lines: ${ELSEWHERE}.`] : []),
  ];
}

const restartLines = (restarts: readonly Restart[]): string[] =>
  causesOf(restarts).flatMap(({ names, reason, changes }) => [
    `~ ${names} (${reason})`,
    ...changes.map((change) => `    ${change}`),
  ]);

/** Each kind of news for all clusters together, so that no cluster's details come before another's losses. */
function newsParts(clusters: readonly Titled[], limits: Limits): string[][] {
  const all = clusters.flatMap(({ title: where, cluster }) =>
    [...sectionsOf(cluster, limits.names), { title: 'Refused', lines: cluster.refusals }].map((one) => ({
      ...one,
      where,
    })),
  );
  return [...groupBy(all, ({ title }) => title)].flatMap(([title, sections]) => {
    const alike = groupBy(
      sections.filter(({ lines }) => lines.length > 0),
      ({ lines }) => lines.join('\n'),
    );
    const parts = [...alike.values()].map((list) =>
      section(`In ${list.map(({ where }) => code(where)).join(' and ')}`, list[0]?.lines ?? [], 'list', limits),
    );
    return parts.length > 0 ? [[`### ${title}`], ...parts] : [];
  });
}

function detailParts({ title, cluster }: Titled): string[][] {
  // The restarts of pods have a section of their own.
  const steps = cluster.steps.filter((step) => !stopsPods(step) || cluster.restarts.length === 0);
  const parts = [
    section('Cannot finish by itself', cluster.blocked),
    section('Restarts', restartLines(cluster.restarts), 'block'),
    section('Pauses', cluster.pauses.map(pauseLine)),
    section('Capacity', capacityLines(cluster.added)),
    section('Steps', steps.map(renderStep), 'block'),
    section('Deleted', deletionLines(cluster.deleted)),
    section('Held', cluster.pending),
    section('Only the running cluster can tell', cluster.unknown),
    section('Notes', cluster.notes),
  ];
  return parts.flat().length > 0 ? [[`### Details of ${code(title)}`], ...parts] : [];
}

function allClear(clusters: readonly Titled[]): string[] {
  const none = (of: 'losses' | 'grants'): boolean => clusters.every(({ cluster }) => cluster[of].length === 0);
  const said = [
    ...(none('losses') ? ['Nothing is lost.'] : []),
    ...(none('grants') ? ['Nobody gets new access.'] : []),
  ];
  return said.length > 0 ? [`**${said.join(' ')}**`] : [];
}

const MOST_HEADLINES = 50;

export function renderMarkdown({ library, clusters: each, kubernetes }: Diff): string {
  const clusters = titled(each);
  const headlines = clusters.map(({ title, cluster }) => `- ${code(title)}: ${headlineOf(cluster)}`);
  const unlisted = headlines.length - MOST_HEADLINES;
  const top = [
    MARKER,
    '## What this change does to RocketMQ',
    [...headlines.slice(0, MOST_HEADLINES), ...(unlisted > 0 ? [`- and ${count(unlisted, 'more cluster')}`] : [])].join(
      '\n',
    ),
    ...allClear(clusters),
  ];
  let news: string[][] = [];
  for (const limits of OF_NEWS) {
    news = [top, ...newsParts(clusters, limits)];
    if (fits(news.flat())) break;
  }
  const others = [
    section('Restarts', restartLines(kubernetes.restarts), 'block'),
    section('Objects', objectLines(kubernetes.objects), 'block'),
  ];
  const parts = [
    ...news,
    library ? [`**Library:** ${code(library)}`] : [],
    ...clusters.flatMap(detailParts),
    ...(others.flat().length > 0 ? [['### Kubernetes, with no step of the engine'], ...others] : []),
  ];
  return [...fitted(parts), `<sub>${ASSUMPTION}</sub>`].join('\n\n');
}

const fits = (paragraphs: readonly string[]): boolean => Buffer.byteLength(paragraphs.join('\n\n')) <= MOST_BYTES;

/** Whole sections only, so that no block is left open. */
function fitted(parts: readonly (readonly string[])[]): string[] {
  const kept: string[] = [];
  for (const part of parts) {
    if (!fits([...kept, ...part]))
      return [...kept, `**More sections are left out**, to fit in a comment: ${ELSEWHERE}.`];
    kept.push(...part);
  }
  return kept;
}
