/** Compares a value with its shape. It decides, and leaves warning and failing to its caller. */
import { k8s } from 'cdk8s-plus-27';
import { isQuantity } from '../../../support/quantity';
import { some } from '../../../support/text';
import { alternativesOf, isInstanceOf, own, Shape, Struct, structIn, structNamed } from './shape';
import { guessAt } from './spelling';
import { Fields, hasFields, isConstruct, isLazy, isObject, isOutput, isPlain } from './values';
import { found, mismatch, pathTo } from './wording';

export interface ReviewOptions {
  /** Passes over unknown keys, which were reported where the user wrote them. */
  readonly allowsUnknown?: boolean;
}

/** Plain data nests no deeper than this, and a cycle does. */
const DEEPEST = 32;

const isText = (value: unknown): value is string | number => typeof value === 'string' || Number.isFinite(value);
/** The content of a `Quantity` or an `IntOrString`. */
const unwrapped = (value: unknown): unknown => (isObject(value) && 'value' in value ? value.value : value);

/** Whether the value is of the shape's kind. What is inside a collection is not looked at. */
function fits(value: unknown, shape: Shape): boolean {
  if (shape === 'quantity') return isText(unwrapped(value)) && isQuantity(String(unwrapped(value)));
  if (shape === 'intOrString') return isText(unwrapped(value));
  if (shape === 'number') return Number.isFinite(value);
  if (typeof shape === 'string') return shape === 'unknown' || typeof value === shape;
  if ('choices' in shape) return shape.choices.includes(value);
  if ('list' in shape) return Array.isArray(value);
  if ('instance' in shape) return isObject(value) && isInstanceOf(shape.instance, value);
  return hasFields(value) && !isLazy(value) && !('map' in shape && isConstruct(value));
}

const hasNoParts = (shape: Shape): boolean =>
  typeof shape === 'string'
    ? shape === 'string' || shape === 'number' || shape === 'boolean'
    : 'choices' in shape || 'instance' in shape;

/** Whether props have only simple values, all of them right. Most topics' do, and a chart can have tens of thousands. */
export function needsNoReview(props: unknown, name: string): boolean {
  const { fields, required } = structNamed(name);
  if (!isObject(props) || isOutput(props) || !isPlain(props)) return false;
  for (const key of required) if (props[key] === undefined) return false;
  for (const key in props) {
    const [value, shape] = [props[key], own(fields, key)];
    if (value === undefined) continue;
    if (shape === undefined || value === null || !hasNoParts(shape) || isOutput(value) || !fits(value, shape))
      return false;
  }
  return true;
}

/** Each method returns the value in the form that constructs work with: the same object, unless something in it changed. */
export class Review {
  readonly mistakes: string[] = [];
  readonly warnings: string[] = [];
  /** The paths of Pulumi Outputs. They share one message. */
  readonly outputs: string[] = [];

  /** The structs that the value at hand lies in, outermost first. */
  private readonly outer: { readonly name: string; readonly path: string }[] = [];

  constructor(private readonly options: ReviewOptions = {}) {}

  value(value: unknown, shape: Shape, path: string, inManifest = false): unknown {
    if (isOutput(value)) return void this.outputs.push(path || 'props');
    const match = alternativesOf(shape).find((one) => fits(value, one));
    if (match === undefined) return this.misfit(value, shape, path, inManifest);
    if (match === 'unknown') return this.data(value, path, 0);
    if (match === 'quantity' || match === 'intOrString') return isText(value) ? wrap(match, value) : value;
    if (typeof match === 'string') return value;
    if ('list' in match) return mapList(value as unknown[], (item, i) => this.value(item, match.list, `${path}[${i}]`));
    if ('struct' in match) return this.struct(value as Fields, match.struct, path);
    if (!('map' in match)) return value;
    return mapFields(value as Fields, (item, key) => this.entry(item, key, match.map, path));
  }

  private entry(item: unknown, key: string, shape: Shape, parent: string): unknown {
    if (isOutput(key)) return void this.outputs.push(`a key of ${parent}`);
    return item === undefined || item === null ? undefined : this.value(item, shape, pathTo(parent, key));
  }

  private misfit(value: unknown, shape: Shape, path: string, inManifest: boolean): unknown {
    // Only a value that goes into a manifest unread can wait until synthesis.
    if (isLazy(value) && (shape === 'string' || (inManifest && (shape === 'number' || shape === 'boolean'))))
      return value;
    this.mistakes.push(mismatch(path, value, shape));
    return value;
  }

  private struct(given: Fields, name: string, path: string): Fields {
    const struct = structNamed(name);
    const value = this.fieldsOf(given, struct, path);
    const mistakesBefore = this.mistakes.length;
    this.outer.push({ name, path });
    const result = mapFields(value, (item, key) => {
      const shape = own(struct.fields, key);
      if (item === undefined) return item;
      if (shape !== undefined) return this.field(item, shape, struct, pathTo(path, key));
      return struct.rest ? this.entry(item, key, struct.rest, path) : this.unknownKey(value, name, key, path);
    });
    this.outer.pop();
    for (const key of struct.required) {
      if (value[key] !== undefined && value[key] !== null) continue;
      const isMisspelt = this.mistakes.slice(mistakesBefore).some((text) => text.endsWith(`did you mean ${key}?`));
      if (!isMisspelt) this.mistakes.push(mismatch(pathTo(path, key), undefined, struct.fields[key] ?? 'unknown'));
    }
    // A construct stands for itself, and of the rest only what changed is copied.
    return result === value && !struct.kubernetes ? given : result;
  }

  /** The keys and values to look at, under cdk8s-plus's spellings. */
  private fieldsOf(given: Fields, { fields, required, kubernetes }: Struct, path: string): Fields {
    // A `Volume` or a `Container` of cdk8s-plus keeps its settings to itself, until its pod asks for them in this way.
    const value = kubernetes && typeof given._toKube === 'function' ? (given._toKube as () => Fields)() : given;
    if (!isPlain(value)) {
      const declared = Object.keys(fields).map((key): [string, unknown] => [key, value[key]]);
      const defined = Object.fromEntries(declared.filter(([, item]) => item !== undefined));
      if (!isConstruct(value)) return { ...value, ...defined };
      if (required.length > 0 && !kubernetes) return defined;
      this.mistakes.push(`${path || 'props'} is ${found(value)}, which is not used as such; give plain options`);
      return defined;
    }
    if (!kubernetes || !Object.keys(kubernetes.renamed).some((key) => key in value)) return value;
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [own(kubernetes.renamed, key) ?? key, item]));
  }

  private field(item: unknown, shape: Shape, { kubernetes }: Struct, path: string): unknown {
    // Where options can be `false` too, an empty value could mean either, and `auth: null` must not turn logins off.
    const isAmbiguous = structIn(shape) !== undefined && alternativesOf(shape).some((one) => fits(false, one));
    return item === null && !isAmbiguous ? undefined : this.value(item, shape, path, kubernetes !== undefined);
  }

  private unknownKey(value: Fields, name: string, key: string, parent: string): unknown {
    const [item, path, { kubernetes }] = [value[key], pathTo(parent, key), structNamed(name)];
    const { allowsUnknown } = this.options;
    if (kubernetes?.newer.includes(key) || (kubernetes && allowsUnknown)) return this.data(item, path, 0);
    if (allowsUnknown) return item;

    const { meant, places, nearestWay } = guessAt(name, key);
    const problem = `${path} is not ${kubernetes ? 'a field that Kubernetes is known to have' : 'a prop'}`;
    if (meant.length > 0) this.mistakes.push(`${problem}; did you mean ${meant.join(' or ')}?`);
    else if (/^enabled?$/.test(key) && item === false && parent !== '')
      this.mistakes.push(`${problem}, and turns nothing off; leave ${parent} out, or set it to false if it takes that`);
    // A later Kubernetes may have the field, and its API server judges it.
    else if (kubernetes) this.warnings.push(`${problem}; it is passed on unchecked`);
    else this.mistakes.push(`${problem}; ${nearestWay ?? this.cureOfMisplaced(key, parent, places)}`);
    return kubernetes ? this.data(item, path, 0) : item;
  }

  /** `below` are the paths under `parent` that have a prop of this name. */
  private cureOfMisplaced(key: string, parent: string, below: readonly string[]): string {
    const paths = below.map((place) => (parent ? `${parent}.${place}` : place));
    if (paths.length > 0) return `move it to one of these, or remove it: ${some(paths, 6)}`;
    const above = this.outer.findLast(({ name }) => Object.hasOwn(structNamed(name).fields, key));
    if (!above) return 'remove it';
    return `move it up, ${above.path ? `to ${pathTo(above.path, key)}` : `beside ${/^\w+/.exec(parent)?.[0]}`}, or remove it`;
  }

  /** A value of no known shape, on its way into a manifest. */
  private data(value: unknown, path: string, depth: number): unknown {
    if (isOutput(value)) return void this.outputs.push(path);
    if (isLazy(value) || (!isObject(value) && typeof value !== 'function')) return value;
    if (isObject(value) && depth < DEEPEST && this.mistakes.length === 0) {
      if (Array.isArray(value)) return mapList(value, (item, i) => this.data(item, `${path}[${i}]`, depth + 1));
      if (isPlain(value)) return mapFields(value, (item, key) => this.data(item, pathTo(path, key), depth + 1));
      if (isText(unwrapped(value))) return unwrapped(value);
    }
    if (this.mistakes.length === 0) this.mistakes.push(mismatch(path, value, 'unknown'));
    return value;
  }
}

function wrap(shape: 'quantity' | 'intOrString', value: string | number): k8s.Quantity | k8s.IntOrString {
  const Wrapper = shape === 'quantity' ? k8s.Quantity : k8s.IntOrString;
  return typeof value === 'string' ? Wrapper.fromString(value) : Wrapper.fromNumber(value);
}

function mapList(list: readonly unknown[], change: (item: unknown, i: number) => unknown): readonly unknown[] {
  const result = Array.from(list, change);
  return result.every((item, i) => item === list[i]) ? list : result;
}

function mapFields(fields: Fields, change: (item: unknown, key: string) => unknown): Fields {
  let changed: [string, unknown][] | undefined;
  for (const key of Object.keys(fields)) {
    const item = fields[key];
    const result = change(item, key);
    if (!Object.is(result, item)) (changed ??= []).push([key, result]);
  }
  return changed ? { ...fields, ...Object.fromEntries(changed) } : fields;
}
