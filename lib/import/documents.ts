import { Composer, CST, Document, isCollection, isMap, isNode, isScalar, Lexer, LineCounter, Parser, Tags } from 'yaml';
import { messageOf } from '../support/text';
import { Field } from './field';

export const ImportLimit = {
  /** Of all the files together. */
  bytes: 4 * 1024 * 1024,
  nesting: 64,
  /** In one file. */
  aliases: 1000,
  /** In one file, once its aliases are expanded. */
  values: 200_000,
  expandedCharacters: 16 * 1024 * 1024,
} as const;

/** Kubernetes reads YAML 1.1, with `yes` and `0644`, and leaves dates and times as text. */
const kubernetesTags = (tags: Tags): Tags =>
  tags.filter(
    (tag) => typeof tag === 'string' || !(/:(timestamp|binary|set|omap|pairs)$/.test(tag.tag) || tag.format === 'TIME'),
  );

/** Reads the YAML or JSON documents of one file. */
export function documentsOf(file: string, given: string, warn: (text: string) => void): Field[] {
  const text = given.replace(/\r\n?/g, '\n').replace(/^\ufeff/gm, '');
  const lines = new LineCounter();
  const fail = (offset: number, cause: string): never => {
    throw new Error(`${file}:${lines.linePos(offset).line}: ${cause}`);
  };
  // The library's own check of keys takes quadratic time.
  const composer = new Composer({ version: '1.1', customTags: kubernetesTags, uniqueKeys: false, logLevel: 'silent' });
  const budget = { values: 0, characters: 0 };
  return Array.from(composer.compose(tokensOf(text, lines, fail)), (document) => {
    const [error] = document.errors;
    // Some messages end by quoting the file, which may hold a Secret.
    if (error)
      fail(
        error.pos[0],
        `not valid YAML or JSON: ${error.message.split(/: |\n/)[0]?.slice(0, 160)}; correct that line`,
      );
    const start = document.contents?.range[0] ?? 0;
    checkKeys(document.contents, fail);
    let value: unknown;
    try {
      value = document.toJS({ maxAliasCount: ImportLimit.values });
    } catch (cause) {
      fail(start, `${messageOf(cause).slice(0, 160)}; correct this document's aliases, or write them out`);
    }
    measure(value, 0, budget, (cause) => fail(start, cause));
    return new Field({ file, warn, lineOf: (path) => lines.linePos(offsetOf(document, path)).line }, value);
  });
}

type Fail = (offset: number, cause: string) => never;

/** The limits are checked while the text is read, before anything recursive sees it. */
function* tokensOf(text: string, lines: LineCounter, fail: Fail): Generator<CST.Token> {
  const parser = new Parser(lines.addNewLine);
  lines.addNewLine(0);
  let [aliases, values] = [0, 0];
  for (const lexeme of new Lexer().lex(text)) {
    yield* parser.next(lexeme);
    const { offset, stack } = parser;
    const type = CST.tokenType(lexeme);
    if (stack.length > ImportLimit.nesting + 2)
      fail(offset, `it nests deeper than ${ImportLimit.nesting} levels; no resource does`);
    if (type === 'alias' && ++aliases > ImportLimit.aliases)
      fail(offset, `it has more than ${ImportLimit.aliases} aliases; write some out`);
    if (type !== 'space' && type !== 'newline' && ++values > 5 * ImportLimit.values) fail(offset, TOO_MANY);
  }
  yield* parser.end();
}

const TOO_MANY = `it holds more than ${ImportLimit.values} values or ${ImportLimit.expandedCharacters} characters once its aliases are expanded; give only the operator's resources`;

function checkKeys(node: unknown, fail: Fail): void {
  if (!isCollection(node)) return;
  if (!isMap(node)) return node.items.forEach((item) => checkKeys(item, fail));
  const seen = new Set<string>();
  for (const { key, value } of node.items) {
    const offset = (isNode(key) ? key : node).range?.[0] ?? 0;
    if (isCollection(key))
      fail(offset, 'a key is a mapping or a list, as in an unrendered template; render the file first');
    const name = isScalar(key) ? key.source : undefined;
    if (name !== undefined && name !== '<<' && seen.has(name))
      fail(offset, "a key is given twice; remove one, or put '---' between two documents");
    if (name !== undefined) seen.add(name);
    checkKeys(value, fail);
  }
}

function measure(
  value: unknown,
  depth: number,
  budget: { values: number; characters: number },
  fail: (cause: string) => never,
): void {
  budget.characters += typeof value === 'string' ? value.length : 0;
  if (++budget.values > ImportLimit.values || budget.characters > ImportLimit.expandedCharacters) fail(TOO_MANY);
  if (depth > ImportLimit.nesting) fail(`its aliases nest deeper than ${ImportLimit.nesting} levels; write them out`);
  if (typeof value === 'object' && value !== null)
    for (const item of Object.values(value)) measure(item, depth + 1, budget, fail);
}

/** Where a value's key is written, or else the nearest place above it. */
function offsetOf({ contents }: Document, path: readonly (string | number)[]): number {
  let node: unknown = contents;
  let offset = contents?.range?.[0] ?? 0;
  for (const step of path) {
    if (!isCollection(node)) break;
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && String(key.value) === step) : undefined;
    node = isMap(node) ? pair?.value : node.get(step, true);
    const marker = pair?.key ?? node;
    if (isNode(marker)) offset = marker.range?.[0] ?? offset;
  }
  return offset;
}
