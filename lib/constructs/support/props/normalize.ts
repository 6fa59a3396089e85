/** Copies props into the form that constructs work with, and that the validator reads. */
import { k8s } from 'cdk8s-plus-27';
import { isQuantity } from '../../../support/quantity';
import { alternativesOf, isKubernetes, own, Schema, structIn } from './schema';
import { Fields, hasFields, isConstruct, isLazy, isObject, isOutput, isPlain } from './values';

/** A value among the props, as the user gave it. */
export interface Place {
  readonly parent?: Place;
  readonly key: string | number;
  readonly given: unknown;
  /** Absent under a key that the schema does not have. */
  readonly schema?: Schema;
  /** The alternative as which its parts were read. */
  readAs?: Schema;
  /** Whether it is something that JSON has no form for, such as an Output or a Promise. */
  isForeign?: boolean;
}

export interface Notation {
  /** For each class, what makes an instance of a plain value. It gives null, which no schema allows, if it cannot. */
  readonly makers: Readonly<Record<string, (given: unknown) => object | null>>;
  /** Whether a map's entry with no value stands for `{}`, as in YAML. @default false: it is left out */
  readonly keepsEmptyEntries?: boolean;
}

/** The content of a `Quantity` or an `IntOrString`, which may be given bare. */
function contentOf(given: unknown): string | number | undefined {
  const value = isObject(given) ? given.value : given;
  return typeof value === 'string' || Number.isFinite(value) ? (value as string | number) : undefined;
}

function wrap(Wrapper: typeof k8s.Quantity | typeof k8s.IntOrString, value?: string | number): object | null {
  if (value === undefined) return null;
  return typeof value === 'string' ? Wrapper.fromString(value) : Wrapper.fromNumber(value);
}

export const KUBERNETES_MAKERS: Notation['makers'] = {
  Quantity: (given) => (isQuantity(String(contentOf(given))) ? wrap(k8s.Quantity, contentOf(given)) : null),
  IntOrString: (given) => wrap(k8s.IntOrString, contentOf(given)),
};

const ANY: Schema = {};
const ANY_PARTS: Schema = { items: ANY, additionalProperties: ANY };
/** Props nest no deeper than this, and a cycle does. */
const DEEPEST = 48;

/** Returns the copy, and adds each value that it has met to `places`, in the user's order. */
export function normalize(
  props: unknown,
  schema: Schema,
  { makers, keepsEmptyEntries }: Notation,
  places: Place[],
): unknown {
  let isCyclic = false;

  function copy(place: Place, depth: number): unknown {
    places.push(place);
    const { given, schema = ANY } = place;
    if (isOutput(given) || isOutput(place.key)) return void (place.isForeign = true);
    const alternatives = alternativesOf(schema);
    const make = makers[alternatives[0]?.instanceOf ?? ''];
    if (make) return make(given);
    if (alternatives[0]?.type === undefined)
      return place.schema || isKubernetes(place.parent?.readAs) ? data(place, depth) : given;
    return isObject(given) ? parts(place, alternatives, depth) : given;
  }

  /** A value of no known type, on its way into a manifest. */
  function data(place: Place, depth: number): unknown {
    const { given } = place;
    if (isCyclic || isLazy(given) || (!isObject(given) && typeof given !== 'function')) return given;
    isCyclic = depth > DEEPEST;
    if (!isCyclic && isObject(given) && (Array.isArray(given) || isPlain(given)))
      return parts(place, [ANY_PARTS], depth);
    return contentOf(given) ?? void (place.isForeign = true);
  }

  function parts(parent: Place, alternatives: readonly Schema[], depth: number): unknown {
    const { given } = parent;
    const isList = Array.isArray(given);
    const readAs = alternatives.find((one) => (isList ? one.items : one.additionalProperties !== undefined));
    if (!readAs) return given;
    if (!isList && !canStandFor(given, readAs)) return void (parent.isForeign = true);
    parent.readAs = readAs;
    if (isList)
      return Array.from(given, (item, key) => copy({ parent, key, given: item, schema: readAs.items }, depth + 1));
    const fields = Object.entries(fieldsOf(given as Fields, readAs));
    return Object.fromEntries(fields.map(([key, item]) => [key, field(parent, readAs, key, item, depth + 1)]));
  }

  function field(parent: Place, readAs: Schema, key: string, given: unknown, depth: number): unknown {
    if (given === undefined) return undefined;
    const declared = own(readAs.properties, key);
    const schema = declared ?? (readAs.additionalProperties || undefined);
    if (given === null && schema && readAs !== ANY_PARTS) {
      if (keepsEmptyEntries && !declared) given = structIn(schema) ? {} : null;
      else if (!canBeOff(schema)) return undefined;
    }
    return copy({ parent, key, given, schema }, depth);
  }

  return copy({ key: '', given: props, schema }, 0);
}

/** Where options can be `false` too, an empty value could mean either, and `auth: null` must not turn logins off. */
const canBeOff = (schema: Schema): boolean =>
  structIn(schema) !== undefined && alternativesOf(schema).some(({ type }) => type === 'boolean');

/** A construct stands only for a reference to it, such as `{ name }`, or for the Kubernetes object that it makes. */
function canStandFor(given: unknown, schema: Schema): boolean {
  if (!hasFields(given) || isLazy(given)) return false;
  return !isConstruct(given) || (isKubernetes(schema) ? '_toKube' in given : schema.required !== undefined);
}

/** The keys and values to look at, under cdk8s-plus's spellings. */
function fieldsOf(given: Fields, schema: Schema): Fields {
  const { properties = {} } = schema;
  // A `Volume` or a `Container` of cdk8s-plus keeps its settings to itself, until its pod asks for them in this way.
  const value = isKubernetes(schema) && typeof given._toKube === 'function' ? (given._toKube as () => Fields)() : given;
  if (!isPlain(value)) {
    const declared = Object.keys(properties).filter((key) => value[key] !== undefined);
    return { ...(isConstruct(value) ? {} : value), ...Object.fromEntries(declared.map((key) => [key, value[key]])) };
  }
  if (!isKubernetes(schema)) return value;
  const propOf = (key: string): string =>
    Object.keys(properties).find((prop) => properties[prop]?.kubernetesName === key) ?? key;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [propOf(key), item]));
}
