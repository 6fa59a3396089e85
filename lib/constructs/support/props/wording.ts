/** How a message names a wrong value, and what should stand in its place. */
import { show } from '../diagnostics';
import { alternativesOf, own, Schema, structIn } from './schema';
import { builtInOf, isConstruct, isObject, unitOf } from './values';

const SECRET_WORDS = /passw|secret|token|credential/i;
/** A file's entry, whose name says nothing about its props: a topic may be named `password-reset`. */
const ENTRY = /^(topics|consumerGroups|users|readers|transfers)(\.[\w-]+|\['.*?'])/;
/** Where people write a password, as in `users: { alice: hunter2 }`, though no key is named so. */
const LOGIN_PLACES = /^(users|readers)$|^migrateFrom\.auth$|logins\[\d+]$|env\[\d+]\.value$/;

/** What to call a JSON type or a definition, by its name. */
export type Names = Readonly<Record<string, string>>;

export const NAMES: Names = {
  string: 'a string',
  number: 'a number',
  boolean: 'true or false',
  undefined: 'undefined',
  Quantity: "a Kubernetes quantity, such as '500m' or '4Gi'",
  IntOrString: 'a number or a string',
  Size: 'a Size, such as Size.gibibytes(4)',
  Duration: 'a Duration, such as Duration.seconds(30)',
  Cpu: 'a Cpu, such as Cpu.millis(500)',
  ICluster: 'a RocketMQCluster, a BrokerGroup or a ClusterReference',
  IOwnCluster: 'a RocketMQCluster or a BrokerGroup',
  SecretKey: "the name of a Secret, as { name: 'my-secret' }; a password does not belong in code",
  'k8s.EnvVar': "an object such as { name: 'TZ', value: 'UTC' }",
};

/** Values that other tools take, each with why it is not taken here. */
const UNSUPPORTED: ReadonlyMap<unknown, string> = new Map([
  [
    'CONTAINER',
    "'CONTAINER' is not supported: it packs several brokers into one JVM, where they fail and restart together, " +
      'and a pod for each broker needs no packing',
  ],
]);

function pathTo(parent: string, key: string | number): string {
  if (typeof key === 'number' || !/^[A-Za-z_][\w-]{0,79}$/.test(key)) return `${parent}[${show(key)}]`;
  return parent ? `${parent}.${key}` : key;
}

export const pathOf = (keys: readonly (string | number)[]): string => keys.reduce(pathTo, '');

const withArticle = (noun: string): string => `${/^[AEIO]/.test(noun) ? 'an' : 'a'} ${noun}`;

function mayBeSecret(value: unknown, place: string): boolean {
  if (SECRET_WORDS.test(place) || LOGIN_PLACES.test(place)) return true;
  return typeof value === 'string' && (value.includes('=') || (place === 'auth' && value.includes(':')));
}

/** A collection's content stays out of a message, and so does text that may be a password. */
export function found(value: unknown, path = ''): string {
  if (value === undefined) return 'missing';
  if (typeof value === 'function') return 'a function';
  if (Array.isArray(value)) return 'a list';
  if (isConstruct(value)) return `the construct ${value.node.path || 'App'}`;
  if (isObject(value)) return withArticle(unitOf(value) ?? builtInOf(value) ?? 'Object').replace('Object', 'object');
  return mayBeSecret(value, path.replace(ENTRY, '$1')) && value !== null && typeof value !== 'boolean'
    ? `a ${typeof value}`
    : show(value);
}

const choicesOf = (schema: Schema): readonly unknown[] | undefined =>
  'const' in schema ? [schema.const] : schema.enum;

function expected(schema: Schema, names: Names): string {
  return [...new Set(alternativesOf(schema).map((one) => expectedOne(one, names)))].join(', or ');
}

function expectedOne(schema: Schema, names: Names): string {
  const { title = '', type, items, properties, required = [], additionalProperties, instanceOf } = schema;
  const choices = choicesOf(schema);
  if (choices) return `${choices.length > 1 ? 'one of ' : ''}${choices.map(show).sort().join(', ')}`;
  const name = own(names, title) ?? own(names, String(type)) ?? (instanceOf && withArticle(instanceOf));
  if (name) return name;
  if (items) return `a list, where each entry is ${expected(items, names)}`;
  const keys = [...new Set([...required, ...Object.keys(properties ?? {})])];
  if (properties) return `an object, as { ${[...keys.slice(0, 4), ...(keys[4] ? ['...'] : [])].join(', ')} }`;
  return additionalProperties
    ? `an object, where each value is ${expected(additionalProperties, names)}`
    : 'plain data';
}

export function mismatch(path: string, value: unknown, schema: Schema, names: Names): string {
  const isChoice = alternativesOf(schema).every(choicesOf);
  const reason = isChoice && UNSUPPORTED.get(value);
  const problem = reason ? `${path} ${reason}` : `${path || 'props'} is ${found(value, path)}`;
  if (typeof value === 'string' && /Whitelist\[\d+]$/.test(path) && !/^\d+$/.test(value))
    return `${problem}; it lists request codes, not addresses. To admit a user from some addresses, give its policies sourceIps`;
  if (isObject(value) && builtInOf(value) === 'Promise') return `${problem}; await it before you build the chart`;
  // As in `ingress: isPublic && { ... }`.
  const orNothing = value === false && structIn(schema) !== undefined ? `, or ${names.undefined} for the default` : '';
  return `${problem}; ${isChoice ? 'use' : 'give'} ${expected(schema, names)}${orNothing}`;
}
