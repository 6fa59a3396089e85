import { CORE_SCHEMA, loadAll } from 'js-yaml';
import { join } from 'node:path';
import { Lexer, parseAllDocuments, Parser } from 'yaml';
import * as z from 'zod/mini';
import { distinctFiles, documentsIn, Source } from './environments';
import { Manifest } from '../../model/manifest';
import { Label } from '../../model/names';
import { firstIssue } from '../../model/stored';
import { messageOf } from '../../support/text';
import { filesAt, readText } from './manifest-files';

const DEEPEST_NESTING = 100;
const MOST_TOKENS = 2_000_000;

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

/** The parser of `documentsOf` runs out of memory on a text that is very deep or very long. */
function checkSize(text: string): void {
  const parser = new Parser();
  let tokens = 0;
  for (const lexeme of new Lexer().lex(text)) {
    Array.from(parser.next(lexeme));
    if (parser.stack.length > DEEPEST_NESTING) throw new Error(`it nests deeper than ${DEEPEST_NESTING} levels`);
    if (++tokens > MOST_TOKENS) throw new Error('it has a mistake, an alias or a tag, and is too large to look into');
  }
}

function documentsOf(file: string, text: string): unknown[] {
  try {
    checkSize(text);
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
