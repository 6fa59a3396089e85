/** The one reader of YAML and JSON. Its errors name a file and a line, and quote no value, since that may be a secret. */
import { EventType, loadAll, State, YAMLException } from 'js-yaml';
import { clipped } from './text';
import { KUBERNETES_SCHEMA, SCHEMA_WITHOUT_OTHER_TAGS } from './yaml-scalars';

const DEEPEST = 100;
const MOST_VALUES = 2_000_000;
/** How much longer than its file a text may grow through aliases. */
const MOST_ADDED_CHARACTERS = 16 * 1024 * 1024;

export type YamlPath = readonly (string | number)[];

export interface YamlDocument {
  /** Null for an empty document. An alias is the same object as its anchor. */
  readonly value: unknown;
  /** The line, from 1, of the key or the list item at this path, or else of the nearest one above it. */
  readonly lineOf: (path: YamlPath) => number;
}

export interface YamlOptions {
  /**
   * For a file that is written for this library. `010` and `no` stay as they are written, where Kubernetes makes them
   * `8` and `false`, and so does every key. Another tool's tag is an error, as are bytes that were not UTF-8.
   * @default false
   */
  readonly exactText?: boolean;
  /** Takes the last value of a key that is given twice, as kubectl does in a kubeconfig. @default false, an error */
  readonly lastKeyWins?: boolean;
  /** The limit for the whole text, once its aliases are expanded. @default 2,000,000 */
  readonly mostValues?: number;
}

/** Reads every document of a text as Kubernetes does. `decodeText` makes the text from a file's bytes. */
export function readYaml(file: string, text: string, options: YamlOptions = {}): YamlDocument[] {
  return new Reading(file, options).documentsOf(text);
}

/** A key or a value that the parser has met. */
interface YamlNode {
  readonly line: number;
  readonly start: number;
  readonly children: YamlNode[];
  /** Set if the node is a key. */
  key?: string;
}

/** js-yaml's listener is given these too, which its types leave out. */
type ParserState = State & {
  readonly depth: number;
  readonly anchor: string | null;
  readonly anchorMap: Record<string, unknown>;
};

/** What comes along from a web page, a chat or a Chinese keyboard. */
const PASTED: readonly (readonly [RegExp, string])[] = [
  [/^```/, 'it has the fence of a Markdown code block; remove that line'],
  [/^[ \w.-]*(:?[\u00a0\u3000]|：)/, 'it has a no-break space, or a full-width space or colon; type a plain one'],
];

const BEFORE_COLON = /[ \t]*:/y;
/** Kubernetes reads these as an octal number or a boolean, and editors, which follow YAML 1.2, do not. */
const AMBIGUOUS = /^([-+]?0[\d_]+|y|n|yes|no|on|off)$/i;
/** The fields of Kubernetes that hold a file's permissions, such as `0440`. */
const OCTAL_KEYS = /^(mode|defaultMode)$/;

const writtenText = ({ start }: YamlNode, { input, position }: ParserState): string =>
  input.slice(start, position).trim().split(/\s/).at(-1) ?? '';
const isCollection = (value: unknown): value is Record<string | number, unknown> =>
  typeof value === 'object' && value !== null;

class Reading {
  /** The nodes that the parser is inside, by depth. The first one's children are the documents. */
  private readonly open: YamlNode[] = [{ line: 1, start: 0, children: [] }];
  private readonly lines = new Map<unknown, Map<string, number>>();
  private readonly mostValues: number;
  private readonly counted = { nodes: 0, values: 0, characters: 0 };

  constructor(
    private readonly file: string,
    private readonly options: YamlOptions,
  ) {
    this.mostValues = options.mostValues ?? MOST_VALUES;
  }

  documentsOf(text: string): YamlDocument[] {
    this.counted.characters = -text.length;
    // Files that were joined on Windows have a byte-order mark at the start of each part.
    const values = this.parse(text.includes('\ufeff') ? text.replace(/^\ufeff/gm, '') : text);
    return values.map((value, i) => {
      const line = this.open[0]?.children[i]?.line ?? 1;
      this.measure(value, 0, line);
      return { value, lineOf: (path) => this.lineOf(value, path) ?? line };
    });
  }

  private parse(text: string): unknown[] {
    const settings = {
      schema: this.options.exactText ? SCHEMA_WITHOUT_OTHER_TAGS : KUBERNETES_SCHEMA,
      json: this.options.lastKeyWins,
      maxDepth: DEEPEST,
      maxTotalMergeKeys: this.mostValues,
      listener: (event: EventType, state: State) =>
        event === 'open' ? this.enter(state as ParserState) : this.leave(state as ParserState),
    };
    try {
      return loadAll(text, null, settings);
    } catch (error) {
      if (error instanceof YAMLException) this.explain(error, text);
      throw error;
    }
  }

  private enter({ depth, line, position }: ParserState): void {
    // A value takes up to three nodes: its key, itself, and the parser's try at reading it as a key.
    if (++this.counted.nodes > 3 * this.mostValues) this.failAsTooLarge(line + 1);
    const node = { line: line + 1, start: position, children: [] };
    this.open[depth - 1]?.children.push(node);
    this.open[depth] = node;
  }

  private leave(state: ParserState): void {
    const node = this.open[state.depth] as YamlNode;
    const value: unknown = state.result;
    this.open.length = state.depth;
    if (this.options.exactText && typeof value === 'string' && value.includes('\ufffd'))
      this.fail(node.line, 'it has bytes that are not UTF-8; save the file as UTF-8');
    BEFORE_COLON.lastIndex = state.position;
    if (state.line + 1 === node.line && BEFORE_COLON.test(state.input)) this.nameKey(node, state);
    else if (this.options.exactText) this.keepAmbiguous(node, state);
    // An alias gives its anchor's object again, whose lines are known already.
    if (isCollection(value) && !this.lines.has(value)) this.lines.set(value, this.linesIn(value, node));
    node.children.length = 0;
  }

  private nameKey(node: YamlNode, state: ParserState): void {
    if (isCollection(state.result)) this.failAsTemplate(node.line);
    if (this.options.exactText && state.kind === 'scalar' && typeof state.result !== 'string')
      state.result = writtenText(node, state);
    node.key = String(state.result);
  }

  private keepAmbiguous(node: YamlNode, state: ParserState): void {
    if (state.kind !== 'scalar' || typeof state.result === 'string' || state.result === null) return;
    const [text, key = ''] = [writtenText(node, state), this.open.at(-1)?.children.at(-2)?.key];
    if (!AMBIGUOUS.test(text) || OCTAL_KEYS.test(key)) return;
    state.result = text;
    if (state.anchor !== null) state.anchorMap[state.anchor] = text;
  }

  private linesIn(value: object, { children, line }: YamlNode): Map<string, number> {
    // `{{ name }}` is a mapping whose one key is a mapping with no colon after it.
    if (Object.hasOwn(value, '[object Object]')) this.failAsTemplate(line);
    const lines = new Map<string, number>();
    // The parser does not report an empty item, and then the others cannot be told apart.
    const isWholeList = Array.isArray(value) && value.length === children.length;
    children.forEach((child, i) => {
      const step = isWholeList ? String(i) : child.key;
      if (step !== undefined) lines.set(step, child.line);
    });
    return lines;
  }

  private lineOf(value: unknown, [step, ...rest]: YamlPath): number | undefined {
    if (step === undefined || !isCollection(value)) return undefined;
    return this.lineOf(value[step], rest) ?? this.lines.get(value)?.get(String(step));
  }

  /** A few aliases can stand for more than any caller could walk through. */
  private measure(value: unknown, depth: number, line: number): void {
    const { counted } = this;
    if (typeof value === 'string') counted.characters += value.length;
    if (++counted.values > this.mostValues || counted.characters > MOST_ADDED_CHARACTERS) this.failAsTooLarge(line);
    if (depth > DEEPEST) this.fail(line, `its aliases nest deeper than ${DEEPEST} levels; write them out`);
    if (isCollection(value)) for (const item of Object.values(value)) this.measure(item, depth + 1, line);
  }

  private explain({ reason, mark }: YAMLException, text: string): never {
    const line = mark.line + 1;
    const inside = this.open.at(-1) as YamlNode;
    if (reason.startsWith('duplicated mapping key')) this.failAsRepeated(inside, line);
    if (reason.includes('maxDepth')) this.fail(line, `it nests deeper than ${DEEPEST} levels; give a flatter file`);
    if (reason.includes('maxTotalMergeKeys')) this.failAsTooLarge(line);
    if (reason.startsWith('unknown tag'))
      this.fail(
        inside.line,
        "it has a tag such as !env, which nothing here fills in; write the value, in quotes if it starts with '!'",
      );
    if (text.includes('\0')) this.fail(line, 'it is not text; save the file as UTF-8');
    this.failIfPasted(text, line);
    // The parser notices an unclosed quote or bracket, and a missing colon, only on a later line.
    const begun = reason.startsWith('unexpected end')
      ? inside
      : reason.includes('multiline key') && inside.children.at(-1);
    const withoutQuotes = reason.replace(/( ["!]|[:;] ).*/s, '');
    this.fail(begun ? begun.line : line, `not valid YAML or JSON: ${withoutQuotes}; correct that line`);
  }

  /** The parser stumbles over these on their own line, or on the next that is neither blank nor a comment. */
  private failIfPasted(text: string, line: number): void {
    const lines = text.split(/\r\n?|\n/, line);
    let previous = line - 1;
    while (previous > 1 && /^\s*(#|$)/.test(lines[previous - 1] ?? '')) previous--;
    for (const at of [previous, line]) {
      const cause = PASTED.find(([pattern]) => pattern.test(lines[at - 1] ?? ''))?.[1];
      if (cause) this.fail(at, `not valid YAML or JSON: ${cause}`);
    }
  }

  private failAsRepeated({ children }: YamlNode, line: number): never {
    const keys = children.filter(({ key }) => key !== undefined);
    const last = keys.at(-1);
    const first = keys.find(({ key }) => key === last?.key);
    const what =
      last && first && first !== last
        ? `the key '${clipped(last.key ?? '', 80)}' is given twice, first on line ${first.line}`
        : 'a key is given twice';
    this.fail(line, `${what}; remove one, or put '---' between two documents`);
  }

  private failAsTemplate(line: number): never {
    this.fail(line, 'a key is a mapping or a list, as in an unrendered template; render the file first');
  }

  private failAsTooLarge(line: number): never {
    const limits = `${this.mostValues} values, or ${MOST_ADDED_CHARACTERS} added characters,`;
    this.fail(line, `it holds more than ${limits} once its aliases are expanded; split the file`);
  }

  private fail(line: number, cause: string): never {
    throw new Error(`${this.file}:${line}: ${cause}`);
  }
}
