/**
 * Helpers for users' own tests.
 * @module cdk8s-rocketmq/testing
 */
import { App, Chart } from 'cdk8s';
import { stringify } from 'yaml';
import { readObjects } from './cli/manifests';
import { diff } from './diff/diff';
import { Diff, verdictOf } from './diff/report';
import { LOGBACK_FILE, rootLevelOf, START_FILES } from './diff/start-files';
import { Synthesis } from './diff/synthesis';
import { renderText } from './diff/text';
import { INDEX_KEY } from './model/desired-state';
import { Manifest, roleOf } from './model/manifest';
import { Annotation } from './model/names';

export type { ClusterDiff, Contents, Diff, DiffStep, ObjectChange, Pause, Restart } from './diff/report';

export interface SnapshotOptions {
  /** Keeps only objects of these kinds. @default every kind */
  readonly kinds?: readonly string[];
}

const MASK = '(masked)';
/** Files that change with the library's release, and not with the user's code. */
const isShipped = (file: string): boolean => file.endsWith('.js') || START_FILES.test(file);
const HASHES: readonly string[] = [
  Annotation.stamp,
  Annotation.template,
  Annotation.config,
  Annotation.claimTemplates,
  Annotation.claim,
];

/**
 * A chart as YAML that is fit for review: `expect(snapshotOf(chart)).toMatchSnapshot()`.
 * The reconciler's bundle, the start scripts and all hashes are masked, so a diff shows only what was changed.
 */
export function snapshotOf(chart: Chart, { kinds }: SnapshotOptions = {}): string {
  return (chart.toJson() as Manifest[])
    .filter(({ kind }) => kinds?.includes(kind) ?? true)
    .map((object) => stringify(object, roleOf(object) ? mask : null, { lineWidth: 0, aliasDuplicateObjects: false }))
    .join('---\n');
}

function mask(this: unknown, key: unknown, value: unknown): unknown {
  if (typeof value !== 'string' || typeof key !== 'string') return value;
  if (HASHES.includes(key)) return undefined;
  const level = key === LOGBACK_FILE ? rootLevelOf(value) : undefined;
  if (level && level !== 'INFO') return `${MASK} at level ${level}`;
  if (key === INDEX_KEY || isShipped(key) || (key === 'value' && (this as { name?: string }).name === 'DESIRED_HASH'))
    return MASK;
  return key.endsWith('.json') ? value.replace(/("(?:\w+Hash|claimTemplates)": )"\w+"/g, `$1"${MASK}"`) : value;
}

/** What `cdk8s-rocketmq diff --json` prints, with the lists that tests most often ask about, of all clusters together. */
export interface DiffSummary extends Diff {
  readonly verdict: 'no step' | 'steps' | 'refused';
  /** Their pods' names. */
  readonly restartedBrokers: readonly string[];
  readonly pausedTopics: readonly string[];
  readonly deletedTopics: readonly string[];
  readonly refusals: readonly string[];
  /** What the command prints for a terminal. */
  readonly text: string;
}

/**
 * What a change will do to a healthy cluster: `expect((await diffOf('dist', chart)).restartedBrokers).toEqual([])`.
 * Each side is a chart, a whole App, or the path of synthesized manifests.
 */
export async function diffOf(before: Chart | App | string, after: Chart | App | string): Promise<DiffSummary> {
  const result = await diff(synthesisOf('before', before), synthesisOf('after', after));
  const { clusters } = result;
  const restarts = clusters.flatMap((cluster) => cluster.restarts);
  return {
    ...result,
    verdict: verdictOf(result),
    restartedBrokers: restarts.filter(({ role }) => role === 'broker').map(({ name }) => name),
    pausedTopics: [...new Set(clusters.flatMap(({ pauses }) => pauses.flatMap(({ topics }) => topics)))],
    deletedTopics: clusters.flatMap(({ deleted }) => deleted.topics),
    refusals: clusters.flatMap(({ refusals }) => refusals),
    text: renderText(result),
  };
}

function synthesisOf(side: string, source: Chart | App | string): Synthesis {
  if (typeof source === 'string') return new Synthesis(source, readObjects(source));
  const charts = Chart.isChart(source) ? [source] : (source as App | undefined)?.charts;
  if (!charts) throw new Error(`diffOf: ${side} must be a Chart, an App, or the path of synthesized manifests`);
  return new Synthesis(
    side,
    charts.flatMap((chart) => chart.toJson() as unknown[]),
  );
}
