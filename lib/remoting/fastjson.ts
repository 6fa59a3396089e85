import { ProtocolError } from './errors';

export type Json = null | boolean | number | bigint | string | Json[] | JsonObject;
export interface JsonObject {
  [key: string]: Json;
}

const MAX_DEPTH = 64;
/** Longer than any Java long or double. It also bounds the work of making a bigint. */
const MAX_NUMBER_LENGTH = 400;
/** Real references stand for a few attributes each. One that stands for two others doubles a reply with every level. */
const MOST_REFERRED = { perCharacter: 2, atLeast: 10_000 };
/** Its heirs inherit no key, and V8 stores them more compactly than objects that have no prototype. */
const NO_KEYS = Object.create(null) as object;
const NUMBER = /-?(?:0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?/y;
/** A reference, a map whose first key is not a string, or a number that may be too long for a double. */
const DIALECT = /"\$ref"|\{[{\d]|[:,[]\s*-?\d{16}|^\s*-?\d/;
const REF_STEP = /\.((?:\\.|[^.[\\])+)|\[(\d+)\]|\['((?:\\.|[^'\\])*)'\]/gy;

/**
 * Parses the JSON dialect of RocketMQ's replies, which `JSON.parse` rejects or rounds:
 * - a key may be a bare number or an object; it comes back as its source text
 * - an integer beyond 2^53 comes back as a bigint
 * - `{"$ref": path}` stands for an object that came earlier
 *
 * The result is finite, and walking it takes time in proportion to the text.
 * `__proto__` is a legal topic name, and comes back as a key like any other.
 */
export function parseFastjson(text: string): Json {
  // The large replies are standard JSON, which the built-in parser reads ten times as fast.
  if (!DIALECT.test(text)) {
    try {
      return JSON.parse(text) as Json;
    } catch {
      // It has keys of the dialect, or an error that the parser below words without quoting it.
    }
  }
  return new Parser(text).document();
}

/** Writes standard JSON, with bigints as plain numbers. */
export function stringifyJson(value: unknown): string {
  if (typeof value === 'bigint') return value.toString();
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map(stringifyJson).join(',')}]`;
  const entries = Object.entries(value).filter(([, item]) => item !== undefined);
  return `{${entries.map(([key, item]) => `${JSON.stringify(key)}:${stringifyJson(item)}`).join(',')}}`;
}

class Parser {
  private at = 0;
  /** The containers being filled, outermost first, each with the key that is being read. */
  private readonly open: { readonly container: Json[] | JsonObject; key: string }[] = [];
  /** How much more all references together may stand for, counted in values and characters. */
  private allowance: number;

  constructor(private readonly text: string) {
    this.allowance = Math.max(MOST_REFERRED.atLeast, MOST_REFERRED.perCharacter * text.length);
  }

  document(): Json {
    const value = this.value();
    if (this.peek() !== undefined) this.fail('text after the end');
    return value;
  }

  private value(): Json {
    const next = this.peek();
    if (next === '"') return this.string();
    if (next === '{') return this.object();
    if (next === '[') return this.array();
    const literal = next === 't' ? true : next === 'f' ? false : next === 'n' ? null : undefined;
    if (literal === undefined) return this.number();
    if (!this.text.startsWith(String(literal), this.at)) this.fail('an unknown word');
    this.at += String(literal).length;
    return literal;
  }

  private object(): Json {
    // Keys that are objects seldom repeat, and V8 would make a hidden class for each unless there is no prototype.
    const object = Object.create(this.text[this.at + 1] === '{' ? null : NO_KEYS) as JsonObject;
    const size = this.items(object, '}', (level) => {
      level.key = this.key();
      this.expect(':');
      object[level.key] = this.value();
    });
    if (size !== 1 || typeof object.$ref !== 'string') return object;
    const target = this.resolve(object.$ref);
    if (this.open.some(({ container }) => container === target)) this.fail('an object that contains itself');
    this.charge(target, this.open.length);
    return target;
  }

  private array(): Json {
    const array: Json[] = [];
    this.items(array, ']', (level) => {
      level.key = String(array.length);
      array.push(this.value());
    });
    return array;
  }

  private items(container: Json[] | JsonObject, close: string, item: (level: { key: string }) => void): number {
    const level = { container, key: '' };
    if (this.open.push(level) > MAX_DEPTH) this.fail(`nesting deeper than ${MAX_DEPTH}`);
    this.at++;
    let size = 0;
    for (; this.peek() !== close; size++) {
      if (size > 0) this.expect(',');
      item(level);
    }
    this.at++;
    this.open.pop();
    return size;
  }

  private key(): string {
    if (this.peek() === '"') return this.string();
    const start = this.at;
    this.value();
    return this.text.slice(start, this.at);
  }

  private string(): string {
    const start = this.at;
    let escaped = false;
    for (this.at++; this.text[this.at] !== '"'; this.at++) {
      if (this.at >= this.text.length) this.fail('a string with no end');
      if (this.text[this.at] === '\\') {
        escaped = true;
        this.at++;
      }
    }
    this.at++;
    if (!escaped) return this.text.slice(start + 1, this.at - 1);
    try {
      return JSON.parse(this.text.slice(start, this.at)) as string;
    } catch {
      return this.fail('a bad escape');
    }
  }

  private number(): number | bigint {
    const pattern = this.numberPattern;
    pattern.lastIndex = this.at;
    const [digits, fraction, exponent] = pattern.exec(this.text) ?? this.fail('no value');
    if (digits.length > MAX_NUMBER_LENGTH) this.fail('an overlong number');
    this.at += digits.length;
    const value = Number(digits);
    return fraction || exponent || Number.isSafeInteger(value) ? value : BigInt(digits);
  }

  private readonly numberPattern = new RegExp(NUMBER);

  private resolve(path: string): Json {
    if (path === '@' || path === '..') this.fail('an object that contains itself');
    let target: Json | undefined = path.startsWith('$') ? this.open[0]?.container : undefined;
    let read = 1;
    let depth = 0;
    for (const [step, name, index, quoted] of path.slice(1).matchAll(REF_STEP)) {
      const key = (name ?? index ?? quoted ?? '').replace(/\\(.)/g, '$1');
      target = this.unfinishedChild(target, key, depth++) ?? child(target, key);
      read += step.length;
    }
    return read === path.length && target !== undefined ? target : this.fail('a reference to nothing');
  }

  /** A container that is still being filled is not in its parent yet, so it is looked up among the open ones. */
  private unfinishedChild(parent: Json | undefined, key: string, depth: number): Json | undefined {
    const level = this.open[depth];
    return level && level.container === parent && level.key === key ? this.open[depth + 1]?.container : undefined;
  }

  /** Counts a value that a reference repeats, as if it were written out at this depth. */
  private charge(value: Json, depth: number): void {
    this.allowance -= typeof value === 'string' ? 1 + value.length : 1;
    if (this.allowance < 0) this.fail('references that stand for too much');
    if (typeof value !== 'object' || value === null) return;
    if (depth >= MAX_DEPTH) this.fail(`nesting deeper than ${MAX_DEPTH}`);
    for (const [key, item] of Object.entries(value)) {
      this.allowance -= key.length;
      this.charge(item, depth + 1);
    }
  }

  private peek(): string | undefined {
    let next = this.text[this.at];
    while (next === ' ' || next === '\n' || next === '\t' || next === '\r') next = this.text[++this.at];
    return next;
  }

  private expect(char: string): void {
    if (this.peek() !== char) this.fail(`no '${char}'`);
    this.at++;
  }

  /** The text itself stays out of the message: replies can hold passwords. */
  private fail(found: string): never {
    throw new ProtocolError(`it has ${found} at character ${this.at} of ${this.text.length}`);
  }
}

function child(parent: Json | undefined, key: string): Json | undefined {
  if (typeof parent !== 'object' || parent === null) return undefined;
  return Array.isArray(parent) ? parent[Number(key)] : parent[key];
}
