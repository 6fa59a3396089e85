import { CORE_SCHEMA, loadAll } from 'js-yaml';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { parseAllDocuments } from 'yaml';
import * as z from 'zod/mini';
import { Manifest } from '../model/manifest';
import { Label } from '../model/names';
import { firstIssue } from '../model/stored';
import { messageOf } from '../model/text';
import { decodeText } from './text';

const MAX_FILE_BYTES = 64 * 1024 * 1024;

const Strings = z.record(z.string(), z.string());
const StateObject = z.object({
  kind: z.literal('ConfigMap'),
  metadata: z.object({ name: z.string(), namespace: z.optional(z.string()), labels: Strings }),
  data: z.optional(Strings),
});
const HoldsState = z.object({
  metadata: z.object({ labels: z.object({ [Label.role]: z.enum(['index', 'shard', 'publication']) }) }),
});
const List = z.object({ items: z.array(z.unknown()) });

/** Reads the ConfigMaps that hold desired state, from a file or from the YAML and JSON files below a directory. */
export function readManifests(path: string): Manifest[] {
  return filesAt(path).flatMap((file) => objectsIn(file).flatMap((value) => stateObjects(file, value)));
}

/** Reads every object from the same files, unchecked. Paths that are given one `parsed` parse what they share once. */
export const readObjects = (path: string, parsed: Parsed = new Map()): unknown[] =>
  filesAt(path).flatMap((file) => objectsIn(file, parsed));

/** Documents by their text. */
export type Parsed = Map<string, unknown[]>;

function objectsIn(file: string, parsed: Parsed = new Map()): unknown[] {
  const text = readText(file);
  // A GitOps directory may hold anything, such as templates that are not YAML yet.
  return text.includes('cdk8s-rocketmq') ? documentsByPart(file, text, parsed).flatMap(itemsOf) : [];
}

function documentsByPart(file: string, text: string, parsed: Parsed): unknown[] {
  try {
    return text.split(/(?<=\n)(?=---\r?\n)/).flatMap((part) => {
      const documents = parsed.get(part) ?? plainDocumentsOf(part) ?? documentsOf(file, part);
      parsed.set(part, documents);
      return documents;
    });
  } catch {
    // Only the whole file gives an error its line.
    return documentsOf(file, text);
  }
}

function itemsOf(value: unknown): unknown[] {
  const items = Array.isArray(value) ? (value as unknown[]) : List.safeParse(value).data?.items;
  return items ? items.flatMap(itemsOf) : [value];
}

function filesAt(path: string): string[] {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats)
    throw new Error(
      `${path} does not exist; synthesize the chart (in a starter, npm run synth), and give that directory`,
    );
  if (!stats.isDirectory()) return [path];
  return readdirSync(path, { withFileTypes: true })
    .filter(({ name }) => !name.startsWith('.') && name !== 'node_modules')
    .sort((a, b) => (a.name < b.name ? -1 : 1))
    .flatMap((entry) => {
      const child = join(path, entry.name);
      if (entry.isDirectory()) return filesAt(child);
      return /\.(ya?ml|json)$/i.test(entry.name) && statSync(child, { throwIfNoEntry: false })?.isFile() ? [child] : [];
    });
}

function readText(file: string): string {
  const { size } = statSync(file);
  if (size > MAX_FILE_BYTES) throw new Error(`${file} has ${size} bytes, and the limit is ${MAX_FILE_BYTES}; split it`);
  return decodeText(readFileSync(file));
}

/**
 * js-yaml takes a fraction of the time, and reads all that cdk8s writes. It has no limit on aliases and knows fewer
 * tags, so anything with those, or with a mistake, is left to `documentsOf`.
 */
function plainDocumentsOf(text: string): unknown[] | undefined {
  const refuseAnchors = (_event: string, state: object): void => {
    if ('anchor' in state && state.anchor !== null && state.anchor !== undefined) throw new Error('it has an anchor');
  };
  try {
    return loadAll(text, null, { schema: CORE_SCHEMA, listener: refuseAnchors });
  } catch {
    return undefined;
  }
}

function documentsOf(file: string, text: string): unknown[] {
  try {
    return parseAllDocuments(text.replace(/\r\n?/g, '\n')).map((document) => {
      const [error] = document.errors;
      if (error) throw error;
      return document.toJS() as unknown;
    });
  } catch (error) {
    // The lines after the first quote the file, which may hold a Secret.
    const reason = messageOf(error).split('\n')[0]?.replace(/:$/, '');
    throw new Error(`${file} is not valid YAML or JSON: ${reason}; synthesize it again`);
  }
}

function stateObjects(file: string, value: unknown): Manifest[] {
  if (!HoldsState.safeParse(value).success) return [];
  const result = StateObject.safeParse(value);
  if (!result.success)
    throw new Error(`${file}: in a desired-state ConfigMap, ${firstIssue(result.error)}; synthesize it again`);
  return [result.data];
}
