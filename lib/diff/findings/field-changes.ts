/** Words what differs between two versions of an object, field by field. */
import { isDeepStrictEqual } from 'node:util';
import { Manifest, objectKey } from '../../model/manifest';
import { parseProperties } from '../../support/properties';
import { some } from '../../support/text';
import { LOGBACK_FILE, rootLevelOf, shippedPart, START_FILES } from './start-files';
import { isWorkload, Synthesis } from '../reading/synthesis';

const LONGEST_VALUE = 80;
/** The library's own annotations are hashes of the rest, or copies of it. */
const DERIVED = /\.annotations\.cdk8s-rocketmq\//;
/** The reconciler's code, and the files that a running server takes. */
const NO_REASON_TO_RESTART = /\.js$|^live\.conf$|^allow-downgrade$|^accepted-losses$/;

type Fields = Record<string, unknown>;

const isObject = (value: unknown): value is Fields => typeof value === 'object' && value !== null;

function nameOf(item: unknown): string | undefined {
  const name = isObject(item) ? (item.name ?? item.alert) : undefined;
  return typeof name === 'string' ? name : undefined;
}

/** Undefined unless each item has a name of its own. */
function byName(list: readonly unknown[]): Map<string, Fields> | undefined {
  const named = new Map(list.map((item) => [nameOf(item) ?? '', item as Fields]));
  return named.size === list.length && !named.has('') ? named : undefined;
}

function shown(value: unknown): string {
  if (value === undefined) return 'unset';
  const text = typeof value === 'string' && value !== '' ? value : JSON.stringify(value);
  const chars = [...text];
  return chars.length > LONGEST_VALUE ? `${chars.slice(0, LONGEST_VALUE).join('')}…` : text;
}

const pathTo = (path: string, key: string): string => (path ? `${path}.${key}` : key);

export function fieldChanges(from: unknown, to: unknown, path = ''): string[] {
  if (isDeepStrictEqual(from, to) || DERIVED.test(path)) return [];
  const whole = [`${path}: ${shown(from)} → ${shown(to)}`];
  if (Array.isArray(from) && Array.isArray(to)) {
    const changes = listChanges(from, to, path);
    return changes.length > 0 ? changes : [`${path}: in another order`];
  }
  const [before, after] = [from ?? {}, to ?? {}];
  if (!isObject(before) || !isObject(after) || Array.isArray(before) || Array.isArray(after)) return whole;
  const [old, current] = [new Map(Object.entries(before)), new Map(Object.entries(after))];
  const keys = new Set([...old.keys(), ...current.keys()]);
  return [...keys].flatMap((key) => fieldChanges(old.get(key), current.get(key), pathTo(path, key)));
}

/** Containers, variables, volumes and alerts are matched by name, and the items of any other list by value. */
function listChanges(from: readonly unknown[], to: readonly unknown[], path: string): string[] {
  const [before, after] = [byName(from), byName(to)];
  if (before && after) {
    return [...new Set([...before.keys(), ...after.keys()])].flatMap((name) => {
      const [old, current] = [before.get(name), after.get(name)];
      if (old && current) return fieldChanges(old, current, `${path}[${name}]`);
      const value = (item: Fields | undefined): string => shown(item && (item.value ?? item.image ?? 'set'));
      return [`${path}[${name}]: ${value(old)} → ${value(current)}`];
    });
  }
  const only = (list: readonly unknown[], other: readonly unknown[]): string =>
    some(list.filter((item) => !other.some((one) => isDeepStrictEqual(one, item))).map(shown));
  const [gone, added] = [only(from, to), only(to, from)];
  // Long items that are cut short can look the same.
  if (gone && gone === added) return [`${path}: changed`];
  return gone || added ? [`${path}: ${gone || 'unset'} → ${added || 'unset'}`] : [];
}

function contentOf(file: string, text: string | undefined): unknown {
  if (text !== undefined && file.endsWith('.conf')) return Object.fromEntries(parseProperties(text));
  try {
    return JSON.parse(text ?? '');
  } catch {
    return text;
  }
}

function fileChanges(from: Manifest | undefined, to: Manifest | undefined): string[] {
  const [old, current] = [from?.data ?? {}, to?.data ?? {}];
  const changesIn = (file: string): string[] => {
    if (!START_FILES.test(file)) return fieldChanges(contentOf(file, old[file]), contentOf(file, current[file]), file);
    return shippedPart(file, old[file]) === shippedPart(file, current[file]) ? [] : [`${file}: changed`];
  };
  const ofFiles = [...new Set([...Object.keys(old), ...Object.keys(current)])]
    .filter((file) => !NO_REASON_TO_RESTART.test(file))
    .flatMap(changesIn);
  const ofLevel = fieldChanges(rootLevelOf(old[LOGBACK_FILE]), rootLevelOf(current[LOGBACK_FILE]), 'logLevel');
  return [...ofFiles, ...ofLevel];
}

/** What the pods of one workload get when they restart. */
export function podChanges(workload: Manifest, old: Synthesis, current: Synthesis): string[] {
  const [from, to] = [old.counterpartOf(workload), current.counterpartOf(workload)];
  if (!from || !to || !isWorkload(from) || !isWorkload(to)) return [];
  const { namespace } = to.metadata;
  const [before, after] = [from.spec.template, to.spec.template];
  const configMaps = (after.spec.volumes ?? []).flatMap(({ configMap }) =>
    configMap ? [objectKey('ConfigMap', configMap.name)] : [],
  );
  return [
    ...configMaps.flatMap((key) => fileChanges(old.find(namespace, key), current.find(namespace, key))),
    ...fieldChanges(before.metadata, after.metadata, 'metadata'),
    ...fieldChanges(before.spec, after.spec),
  ];
}
