/** What kind of thing a user's value is. Nothing here trusts `instanceof`: a program may hold two copies of a package. */
import { Construct } from 'constructs';
import { definitions } from './schema';

export type Fields = Readonly<Record<string, unknown>>;

export const isObject = (value: unknown): value is Fields => typeof value === 'object' && value !== null;

export function isPlain(value: object): boolean {
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** What an Output becomes in a template string or in JSON. */
export const holdsOutputText = (text: string): boolean => text.includes('on an [Output<T>] is not supported');

/** Ask this first: an Output answers to every other property with one more Output. */
export const isOutput = (value: unknown): boolean =>
  typeof value === 'string' ? holdsOutputText(value) : isObject(value) && value.__pulumiOutput === true;

export const OUTPUT_CURE =
  'a chart needs plain values, so build it where the value is known: ' +
  'new RocketMQDeployment(name, { chart: output.apply((value) => makeChart(value)) })';

/** cdk8s works such a value out at synthesis. */
export const isLazy = (value: unknown): boolean =>
  isObject(value) && (typeof value.produce === 'function' || typeof value.resolve === 'function');

/** `Size`, `Duration` or `Cpu`. */
export const unitOf = (value: object): string | undefined =>
  isPlain(value)
    ? undefined
    : (['Size', 'Duration', 'Cpu'] as const).find((name) => definitions[name].required?.every((key) => key in value));

/** `Map`, `Promise`, `Date` and the like, which keep their content out of their keys. */
export function builtInOf(value: object): string | undefined {
  const tag = Object.prototype.toString.call(value).slice('[object '.length, -1);
  return tag === 'Object' || tag === 'Module' ? undefined : tag;
}

/** Whether it can stand for an interface. */
export const hasFields = (value: unknown): value is Fields =>
  isObject(value) && (isPlain(value) || (builtInOf(value) === undefined && unitOf(value) === undefined));

export const isConstruct = (value: unknown): value is Construct =>
  isObject(value) && !isOutput(value) && Boolean(Construct.isConstruct(value));

/** Whether props can be validated with no copy. Most topics' can, and a chart may have tens of thousands. */
export function isFlat(props: unknown): boolean {
  if (!isObject(props) || isOutput(props) || !isPlain(props)) return false;
  for (const key in props) {
    const value = props[key];
    if (typeof value === 'object' ? !isConstruct(value) : isOutput(value)) return false;
  }
  return true;
}
