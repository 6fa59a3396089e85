import { join } from 'node:path';
import * as z from 'zod/mini';
import { distinctFiles, documentsIn, Source } from './environments';
import { Manifest } from '../../model/manifest';
import { Label } from '../../model/names';
import { firstIssue } from '../../model/stored';
import { readYaml } from '../../support/yaml';
import { readText } from '../../support/read-text';
import { filesAt } from './manifest-files';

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
export const readManifests = (path: string): Manifest[] => stateIn(readSource(path));

export const stateIn = ({ place, files }: Source): Manifest[] =>
  distinctFiles(files).flatMap(({ path, documents }) =>
    documents.flatMap((value) => stateObjects(join(place, ...path), value)),
  );

/** Reads every object from the same files, unchecked. */
export const readObjects = (path: string): unknown[] => documentsIn(readSource(path).files);

/** Reads them file by file. Paths that are given one `parsed` parse what they share once. */
export const readSource = (place: string, parsed: Parsed = new Map()): Source => ({
  place,
  files: filesAt(place).map(({ file, ...rest }) => ({ ...rest, documents: objectsIn(file, parsed) })),
});

/** Documents by their text. */
export type Parsed = Map<string, unknown[]>;

/** Objects of these kinds can let someone in or change a password, whoever has written them. */
const OTHER_KINDS = /Secret|OnePassword|NetworkPolicy|Service|Ingress|Route|Role|Namespace/;

function objectsIn(file: string, parsed: Parsed): unknown[] {
  const text = readText(file);
  const isOurs = text.includes('cdk8s-rocketmq');
  try {
    return isOurs || OTHER_KINDS.test(text) ? documentsByPart(file, text, parsed).flatMap(itemsOf) : [];
  } catch (error) {
    // A GitOps directory may hold anything, such as templates that are not YAML yet.
    if (isOurs) throw error;
    return [];
  }
}

function documentsByPart(file: string, text: string, parsed: Parsed): unknown[] {
  try {
    return text.split(/(?<=\n)(?=---\r?\n)/).flatMap((part) => {
      const documents = parsed.get(part) ?? documentsOf(file, part);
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

const documentsOf = (file: string, text: string): unknown[] => readYaml(file, text).map(({ value }) => value);

function stateObjects(file: string, value: unknown): Manifest[] {
  if (!HoldsState.safeParse(value).success) return [];
  const result = StateObject.safeParse(value);
  if (!result.success)
    throw new Error(`${file}: in a desired-state ConfigMap, ${firstIssue(result.error)}; synthesize it again`);
  return [result.data];
}
