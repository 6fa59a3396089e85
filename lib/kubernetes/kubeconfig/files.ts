/** Finds and merges kubeconfig files. It looks into no entry, so one that is broken harms only those who use it. */
import { existsSync, readFileSync, statSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import * as z from 'zod/mini';
import { firstIssue } from '../../model/stored';
import { decodeText } from '../../support/decode-text';
import { messageOf, printable } from '../../support/text';
import { readYaml } from '../../support/yaml';

const MAX_BYTES = 16 * 1024 * 1024;

/** A name such as 2024 is a number in YAML. */
export const Text = z.pipe(z.union([z.string(), z.number()]), z.transform(String));
const List = z.nullish(z.array(z.unknown()));
const Document = z.object({ 'current-context': z.nullish(Text), clusters: List, users: List, contexts: List });
const Named = z.looseObject({ name: Text });

export type Section = 'cluster' | 'user' | 'context';

export interface Entry {
  readonly section: Section;
  readonly name: string;
  readonly value: unknown;
  /** Absent if the contents were given. */
  readonly file?: string;
}

export interface Kubeconfig {
  /** Whether it was given as contents, or any of its files exists. */
  readonly exists: boolean;
  readonly currentContext?: string;
  /** In the order of the files. The first entry of a name is the one that counts, and it counts as a whole. */
  readonly entries: readonly Entry[];
}

export const isContents = (source: string): boolean => /\n|^\s*\{/.test(source);
export const placeOf = (file: string | undefined): string => (file ? printable(file) : 'the given kubeconfig');

export function readKubeconfig(source: string, home: string): Kubeconfig {
  if (isContents(source)) return parse(source);
  const parts = pathsIn(source, home)
    .filter((file) => existsSync(file))
    .map((file) => parse(readText(file), file));
  return {
    exists: parts.length > 0,
    currentContext: parts.find((part) => part.currentContext)?.currentContext,
    entries: parts.flatMap((part) => part.entries),
  };
}

export function pathsIn(source: string, home: string): string[] {
  const expanded = (path: string): string => (/^~[/\\]/.test(path) ? join(home, path.slice(2)) : path);
  // A file that is named after an EKS context has colons of its own.
  return existsSync(expanded(source)) ? [expanded(source)] : source.split(delimiter).map(expanded);
}

/** What is taken for a path may be contents in another form, whose credentials must not reach a log. */
export function whyMissing(source: string): string {
  if (/clusters"?:/.test(Buffer.from(source, 'base64').toString())) return 'the kubeconfig is in base64; decode it';
  if (/clusters\\?"?:|users\\?"?:/.test(source) || source.length > 1000)
    return 'the kubeconfig is neither the path of a file nor YAML or JSON; check that it has kept its line breaks';
  return `no kubeconfig at ${printable(source)}; set KUBECONFIG or name a file that exists`;
}

function readText(file: string): string {
  try {
    const { size } = statSync(file);
    if (size > MAX_BYTES) throw new Error(`it has ${size} bytes, and the limit is ${MAX_BYTES}`);
    return decodeText(readFileSync(file));
  } catch (error) {
    throw new Error(`cannot read the kubeconfig ${placeOf(file)}: ${messageOf(error)}; name another file`);
  }
}

function parse(text: string, file?: string): Kubeconfig {
  const [first] = readYaml(placeOf(file), text, { lastKeyWins: true });
  const result = Document.safeParse(first?.value ?? {});
  if (!result.success)
    throw new Error(
      `${placeOf(file)} is not a valid kubeconfig: ${firstIssue(result.error)}; mend it, or fetch it again`,
    );

  const entriesOf = (section: Section): Entry[] =>
    (result.data[`${section}s`] ?? []).flatMap((item) => {
      const named = Named.safeParse(item).data;
      return named ? { section, name: named.name, value: named[section], file } : [];
    });
  return {
    exists: true,
    currentContext: result.data['current-context'] ?? undefined,
    entries: [...entriesOf('cluster'), ...entriesOf('user'), ...entriesOf('context')],
  };
}
