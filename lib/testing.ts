/**
 * Helpers for users' own tests.
 * @module cdk8s-rocketmq/testing
 */
import { App, Chart, Yaml } from 'cdk8s';
import { readSource } from './diff/reading/manifests';
import { diffOfEnvironments } from './diff/diff';
import { environmentsOf, Source } from './diff/reading/environments';
import { inventoryOf } from './diff/output/inventory';
import { Diff, verdictOf } from './diff/findings/report';
import { LOGBACK_FILE, rootLevelOf, START_FILES } from './diff/findings/start-files';
import { Synthesis } from './diff/reading/synthesis';
import { renderText } from './diff/output/text';
import { Access, Loss } from './engine/plan/risks';
import { INDEX_KEY } from './model/desired-state';
import { Manifest, roleOf } from './model/manifest';
import { Annotation } from './model/names';
import { Consent } from './review/report';

export type { ClusterDiff, Contents, Diff, DiffStep, ObjectChange, Pause, Restart } from './diff/findings/report';
export type { Access, Loss } from './engine/plan/risks';
export type { Capacity, Consent, Review } from './review/report';

export interface SnapshotOptions {
  /** Gives the objects of these kinds as YAML, in place of the summary. `'all'` gives every object. @default the summary */
  readonly kinds?: readonly string[] | 'all';
  /** Whether the summary has the topics, consumer groups and users. @default true */
  readonly entries?: boolean;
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
 * What a chart or an App declares, short enough to review: `expect(snapshotOf(chart)).toMatchSnapshot()`.
 * It has a line for each server, setting, way in, topic, consumer group and grant.
 */
export function snapshotOf(source: Chart | App, { kinds, entries = true }: SnapshotOptions = {}): string {
  const objects = objectsOf(source, 'snapshotOf: give a Chart or an App');
  if (kinds !== undefined) return yamlOf(kinds === 'all' ? objects : ofKinds(objects, kinds));
  const synthesis = new Synthesis('snapshotOf', objects);
  if (synthesis.clusters.length + synthesis.publications.length === 0)
    throw new Error(
      'snapshotOf: there is no RocketMQCluster, BrokerGroup or ClusterReference; give the chart that has one',
    );
  return inventoryOf(synthesis, entries);
}

function objectsOf(source: Chart | App, mistake: string): Manifest[] {
  const charts = Chart.isChart(source) ? [source] : (source as App | undefined)?.charts;
  if (!charts) throw new Error(mistake);
  return charts.flatMap((chart) => chart.toJson() as Manifest[]);
}

/** An empty snapshot would pass for ever. */
function ofKinds(objects: readonly Manifest[], kinds: readonly string[]): Manifest[] {
  const present = [...new Set(objects.map(({ kind }) => kind))].sort();
  const isList = typeof kinds !== 'string' && kinds.length > 0;
  const wrong = isList ? kinds.find((kind) => !present.includes(kind)) : kinds;
  if (wrong !== undefined)
    throw new Error(
      `snapshotOf: kinds has ${JSON.stringify(wrong)}, which matches no object; list some of ${present.join(', ')}`,
    );
  return objects.filter(({ kind }) => kinds.includes(kind));
}

/** The reconciler's bundle, the start scripts and all hashes are masked, so a diff shows only what was changed. */
const yamlOf = (objects: readonly Manifest[]): string =>
  Yaml.stringify(
    ...objects.map((object): unknown => JSON.parse(JSON.stringify(object, roleOf(object) ? mask : undefined))),
  );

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
  /** Both are empty for a change that loses nothing and grants nothing. */
  readonly losses: readonly Loss[];
  readonly grants: readonly Access[];
  readonly consents: readonly Consent[];
  readonly warnings: readonly string[];
  /** Their pods' names. */
  readonly restartedBrokers: readonly string[];
  readonly pausedTopics: readonly string[];
  readonly deletedTopics: readonly string[];
  readonly refusals: readonly string[];
  /** What the command prints for a terminal. */
  readonly text: string;
}

/**
 * What a change will do to a healthy cluster: `expect(await diffOf('dist', chart)).toMatchObject({ losses: [], grants: [] })`.
 * Each side is a chart, a whole App, or the path of synthesized manifests.
 */
export async function diffOf(before: Chart | App | string, after: Chart | App | string): Promise<DiffSummary> {
  const result = await diffOfEnvironments(environmentsOf(sourceOf('before', before), sourceOf('after', after)));
  const { clusters } = result;
  const restarts = clusters.flatMap((cluster) => cluster.restarts);
  return {
    ...result,
    verdict: verdictOf(result),
    losses: clusters.flatMap(({ losses }) => losses),
    grants: clusters.flatMap(({ grants }) => grants),
    consents: clusters.flatMap(({ consents }) => consents),
    warnings: clusters.flatMap(({ warnings }) => warnings),
    restartedBrokers: restarts.filter(({ role }) => role === 'broker').map(({ name }) => name),
    pausedTopics: [...new Set(clusters.flatMap(({ pauses }) => pauses.flatMap(({ topics }) => topics)))],
    deletedTopics: clusters.flatMap(({ deleted }) => deleted.topics),
    refusals: clusters.flatMap(({ refusals }) => refusals),
    text: renderText(result),
  };
}

function sourceOf(place: string, source: Chart | App | string): Source {
  if (typeof source === 'string') return readSource(source);
  const documents = objectsOf(source, `diffOf: ${place} must be a Chart, an App, or the path of synthesized manifests`);
  return { place, files: [{ path: [], realPath: place, documents }] };
}
