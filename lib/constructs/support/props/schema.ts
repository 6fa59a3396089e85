/** The JSON Schema of the public props, which scripts/props-schema.mjs generates from their types. */
import { createRequire } from 'node:module';
import type { ValidateFunction } from 'ajv';
import type generated from './props.schema.json';

/** The keywords that the generated schema uses. The last two are this library's own, and validators pass over them. */
export interface Schema {
  readonly $ref?: string;
  /** The name of a definition. */
  readonly title?: string;
  readonly type?: string | readonly string[];
  readonly const?: unknown;
  readonly enum?: readonly unknown[];
  readonly anyOf?: readonly Schema[];
  readonly items?: Schema;
  readonly properties?: Readonly<Record<string, Schema>>;
  readonly required?: readonly string[];
  readonly additionalProperties?: Schema | false;
  /** The class, of which `required` lists the members that tell it from others. */
  readonly instanceOf?: string;
  /** Kubernetes' own spelling of a field, where cdk8s-plus has another. */
  readonly kubernetesName?: string;
}

/** A type, or `Class.method` for a method's arguments. */
export type Definition = keyof typeof generated.definitions;

const load = (name: string): unknown => createRequire(__filename)(`cdk8s-rocketmq/assets/${name}`);

export const definitions = load('props-schema.json') as Readonly<Record<Definition, Schema>>;

const validators: Partial<Record<Definition, ValidateFunction>> = {};

/** The build compiles these, since that takes longer than most charts take to synthesize. */
export const validatorOf = (name: Definition): ValidateFunction =>
  (validators[name] ??= load(`validators/${name}.js`) as ValidateFunction);

/** Users' keys may be named like `constructor`. */
export const own = <T>(table: Readonly<Record<string, T>> | undefined, key: string): T | undefined =>
  table && Object.hasOwn(table, key) ? table[key] : undefined;

const alternatives = new Map<Schema, readonly Schema[]>();

/** The schemas of one type each, of which a value must fit one. */
export function alternativesOf(schema: Schema): readonly Schema[] {
  const known = alternatives.get(schema) ?? flattened(schema);
  alternatives.set(schema, known);
  return known;
}

function flattened(schema: Schema): Schema[] {
  const { $ref, anyOf, type } = schema;
  if ($ref) return flattened(definitions[decodeURIComponent($ref.replace('#/definitions/', '')) as Definition]);
  if (typeof type === 'object' && !schema.enum) return type.map((one) => ({ type: one }));
  return anyOf?.flatMap(flattened) ?? [schema];
}

/** The object with named keys that a schema allows, if any. */
export const structIn = (schema: Schema): Schema | undefined => alternativesOf(schema).find((one) => one.properties);

export const isKubernetes = (schema: Schema | undefined): boolean => schema?.title?.startsWith('k8s.') ?? false;
