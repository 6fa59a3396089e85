/** Generated TypeScript. Users' text reaches it only through `quote`. */
import { printable } from './text';

/** An expression, with the value that it has, so that the chart can be tried without running any generated code. */
export class Code {
  constructor(
    readonly text: string,
    readonly value: unknown,
    /** The imported name that it uses. */
    readonly uses?: string,
  ) {}
}

export type Value = string | number | boolean | undefined | Code | readonly Value[] | Props;
export interface Props {
  readonly [key: string]: Value;
}

const WIDTH = 100;

export const quote = (text: string): string => `'${printable(text.replace(/['\\]/g, '\\$&'))}'`;

const isList = (value: Value): value is readonly Value[] => Array.isArray(value);
const definedIn = (props: Props): [string, Value][] => Object.entries(props).filter(([, value]) => value !== undefined);

/** Undefined if nothing is set in it. */
export const unlessEmpty = <T extends Props | readonly Value[]>(value: T): T | undefined =>
  Object.values(value).some((item) => item !== undefined) ? value : undefined;

export function evaluate(value: Value): unknown {
  if (value instanceof Code) return value.value;
  if (typeof value !== 'object') return value;
  return isList(value)
    ? value.map(evaluate)
    : Object.fromEntries(definedIn(value).map(([key, item]) => [key, evaluate(item)]));
}

export function importsOf(value: Value): string[] {
  if (value instanceof Code) return value.uses ? [value.uses] : [];
  return typeof value === 'object' ? Object.values<Value>(value as Props).flatMap(importsOf) : [];
}

/** A bare `__proto__` would set the prototype. */
const keyText = (key: string): string =>
  key === '__proto__' ? `[${quote(key)}]` : /^[A-Za-z_]\w*$/.test(key) ? key : quote(key);

/** `used` is the width of what comes before it on its line. */
export function print(value: Value, indent: string, used: number): string {
  if (value instanceof Code) return value.text;
  if (typeof value !== 'object') return typeof value === 'string' ? quote(value) : String(value);
  const entries = isList(value)
    ? value.map((item) => ['', item] as const)
    : definedIn(value).map(([key, item]) => [`${keyText(key)}: `, item] as const);
  const inner = `${indent}  `;
  const parts = entries.map(([label, item]) => label + print(item, inner, inner.length + label.length));
  const [open, close, gap] = isList(value) ? ['[', ']', ''] : ['{', '}', parts.length > 0 ? ' ' : ''];
  const flat = `${open}${gap}${parts.join(', ')}${gap}${close}`;
  if (!flat.includes('\n') && used + flat.length < WIDTH) return flat;
  return `${open}\n${parts.map((part) => `${inner}${part},\n`).join('')}${indent}${close}`;
}
