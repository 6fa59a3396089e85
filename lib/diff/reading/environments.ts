/** One directory can hold the manifests of several Kubernetes clusters, such as `dist/dev` and `dist/prod`. */
import { groupBy } from '../../support/collections';
import { KnownShards } from '../../model/read-desired';
import { chartsIn, declaresCharts, idsIn, Synthesis } from './synthesis';

/** A file of manifests. */
export interface SourceFile {
  /** The steps of its path below the directory that was given. The last is its name. */
  readonly path: readonly string[];
  /** Links can lead to one file by several paths. */
  readonly realPath: string;
  readonly documents: readonly unknown[];
}

export interface Source {
  /** Names it in errors. */
  readonly place: string;
  readonly files: readonly SourceFile[];
}

export interface Environment {
  /** Absent if there is only one. */
  readonly name?: string;
  readonly old: Synthesis;
  readonly current: Synthesis;
}

/** Gives the environment of a file, or '' if all share it. */
type Layout = (file: SourceFile) => string;

const ALL_IN_ONE: Layout = () => '';

/** The likeliest first: a directory at one depth (`prod/shop`, `shop/prod`), nested ones (`eu/prod`), and a file each. */
function layoutsOf(files: readonly SourceFile[]): Layout[] {
  const deepest = files.reduce((most, { path }) => Math.max(most, path.length - 1), 0);
  const depths = Array.from({ length: deepest }, (_, depth) => depth);
  return [
    ...depths.map(
      (depth): Layout =>
        ({ path }) =>
          path.slice(0, -1)[depth] ?? '',
    ),
    ...depths.map(
      (depth): Layout =>
        ({ path }) =>
          path
            .slice(0, -1)
            .slice(0, depth + 1)
            .join('/'),
    ),
    ({ path }) => path.at(-1) ?? '',
    ({ path }) => path.join('/'),
  ];
}

export const distinctFiles = (files: readonly SourceFile[]): SourceFile[] => [
  ...new Map(files.map((file) => [file.realPath, file])).values(),
];

export const documentsIn = (files: readonly SourceFile[]): unknown[] =>
  distinctFiles(files).flatMap(({ documents }) => documents);

function hasEachObjectOnce(files: readonly SourceFile[]): boolean {
  const ids = idsIn(documentsIn(files));
  return new Set(ids).size === ids.length;
}

/** The files of each environment on each side. A directory with no cluster and no application is shared by all. */
function split(sources: readonly Source[], layout: Layout): Map<string, SourceFile[][]> {
  const byName = groupBy(
    sources.flatMap(({ files }) => files),
    layout,
  );
  const names = [...byName].flatMap(([name, files]) => (name && declaresCharts(documentsIn(files)) ? [name] : []));
  const filesOf = (name: string): SourceFile[][] =>
    sources.map(({ files }) => files.filter((file) => layout(file) === name || !names.includes(layout(file))));
  return new Map((names.length > 0 ? names.sort() : ['']).map((name) => [name, filesOf(name)]));
}

/** The directories that each chart is in. A file at the top belongs to every environment, so it is left out. */
function directoriesOf(files: readonly SourceFile[]): Map<string, string[]> {
  const places = files
    .filter(({ path }) => path.length > 1)
    .flatMap(({ path, documents }) => chartsIn(documents).map((chart) => ({ chart, at: path.slice(0, -1).join('/') })));
  return new Map([...groupBy(places, ({ chart }) => chart)].map(([chart, all]) => [chart, all.map(({ at }) => at)]));
}

function hasMovedChart([before = [], after = []]: readonly SourceFile[][]): boolean {
  const now = directoriesOf(after);
  return [...directoriesOf(before)].some(([chart, was]) => now.get(chart)?.every((at) => !was.includes(at)));
}

/**
 * Manifests are taken for one environment unless they have an object twice, which one Kubernetes cluster cannot, or a
 * chart moves to another directory, which may be deployed to another Kubernetes cluster.
 */
export function environmentsOf(old: Source, current: Source): Environment[] {
  const sources = [old, current];
  const fits = (layout: Layout): boolean => [...split(sources, layout).values()].flat().every(hasEachObjectOnce);
  const showsMoves = (layout: Layout): boolean => ![...split(sources, layout).values()].some(hasMovedChart);
  const layouts = [ALL_IN_ONE, ...layoutsOf([...old.files, ...current.files])];
  const layout = layouts.find((one) => fits(one) && showsMoves(one)) ?? layouts.find(fits) ?? ALL_IN_ONE;
  const shards: KnownShards = new Map();
  return [...split(sources, layout)].map(([name, [before = [], after = []]]) => {
    const read = ({ place }: Source, files: readonly SourceFile[]): Synthesis =>
      new Synthesis(name ? `${place} (${name})` : place, documentsIn(files), shards);
    return { ...(name && { name }), old: read(old, before), current: read(current, after) };
  });
}
