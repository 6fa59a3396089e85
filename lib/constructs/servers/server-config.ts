/** Checks the `config` of any server. RocketMQ skips a key that it does not know and a value that it cannot read, without a word. */
import { IConstruct } from 'constructs';
import { distance } from 'fastest-levenshtein';
import { READER_SETTINGS, STORE_SETTINGS } from '../../model/servers/store-settings';
import { compareVersions, DEFAULT_VERSION } from '../../model/servers/versions';
import { failAll, show, warn } from '../support/diagnostics';
import { OWNED_KEYS } from './owned-keys';
import { serverKeys, ServerKind, ValueType } from './server-keys';

type Setting = string | number | boolean;

/** Settings under RocketMQ's own names. */
export interface ServerConfig {
  readonly [key: string]: string | number | boolean | undefined;
}

export interface GivenConfig {
  readonly config?: ServerConfig;
  readonly secretConfig?: Readonly<Record<string, unknown>>;
}

type Form = readonly [pattern: RegExp, words: string];

const FORMS: Readonly<Record<ValueType, Form>> = {
  boolean: [/^(true|false)$/, 'true or false'],
  int: [/^(0|-?[1-9]\d{0,9})$/, 'a whole number that fits in 32 bits'],
  long: [/^(0|-?[1-9]\d{0,17})$/, 'a whole number'],
  double: [/^-?\d+(\.\d+)?$/, 'a number'],
  // A server writes its settings back unescaped, so a line break would add a setting of its own.
  text: [/^[^\r\n]*$/, 'one line'],
};

/** Settings that take only some values. Two take their choice's number too. */
const CHOICES: ReadonlyMap<string, Form> = new Map<string, Form>([
  ['flushDiskType', [/^(ASYNC_FLUSH|SYNC_FLUSH)$/, "'ASYNC_FLUSH' or 'SYNC_FLUSH'"]],
  [
    'configManagerVersion',
    [/^v1$/, "'v1', since under 'v2' a broker forgets new topics and consumer groups when it restarts"],
  ],
  [
    'syncFromLastFile',
    [/^false$/, 'false, since a new replica would get only the newest messages, and could still be elected'],
  ],
  ['asyncLearner', [/^false$/, 'false, since no replica could then be elected']],
  ['deleteWhen', [/^([01]?\d|2[0-3])(;([01]?\d|2[0-3]))*$/, "hours such as '04' or '04;16'"]],
  ['metricsExporterType', [/^(DISABLE|OTLP_GRPC|PROM|LOG|[0-3])$/, "'DISABLE', 'OTLP_GRPC', 'PROM' or 'LOG'"]],
  [
    'tieredStorageLevel',
    [/^(DISABLE|NOT_IN_DISK|NOT_IN_MEM|FORCE|[0-3])$/, "'DISABLE', 'NOT_IN_DISK', 'NOT_IN_MEM' or 'FORCE'"],
  ],
]);

/** Java makes no pool, queue, file or buffer of size 0, so the server would not start or would take no message. */
const SIZES = /ThreadPoolNums$|QueueCapacity$|^mappe[dr]FileSize|^max(MessageSize|HashSlotNum|IndexNum)$/;

const SECRET_KEY = /(passw(or)?d|secret(Access)?(Key)?|token|credentials?)$/i;
/** A login inside a header, a piece of JSON or a URL. */
const SECRET_TEXT = /(authorization|passw(or)?d|secret|token|api-?key)["']?\s?[:=]|:\/\/[^/@\s:]+:[^/@\s]+@/i;

/** Reports all the mistakes at once, since a config is often a whole pasted file. It returns the settings by key. */
export function checkConfig(
  scope: IConstruct,
  kind: ServerKind,
  { config = {}, secretConfig = {} }: GivenConfig,
  version: string,
): Record<string, Setting> {
  const given = Object.entries(config).filter((entry): entry is [string, Setting] => entry[1] !== undefined);
  const secretKeys = Object.keys(secretConfig).filter((key) => secretConfig[key] !== undefined);
  if (given.length + secretKeys.length === 0) return {};

  given.sort(([a], [b]) => (a < b ? -1 : 1));
  const known = serverKeys(kind);
  const inConfig = given.map(
    ([key, value]) =>
      reservedKey('config', key, kind) ??
      passwordIn(key, value) ??
      unknownKey(scope, 'config', key, known, version) ??
      wrongValue(key, value, known.get(key) ?? 'text'),
  );
  const inSecrets = secretKeys.map(
    (key) =>
      reservedKey('secretConfig', key, kind) ??
      unknownKey(scope, 'secretConfig', key, known, version) ??
      (config[key] === undefined ? noSecret(key, known) : `${key} is in both config and secretConfig; remove one`),
  );
  failAll(
    scope,
    [...inConfig, ...inSecrets].filter((mistake) => mistake !== undefined),
  );
  return Object.fromEntries(given);
}

export const asProperties = (settings: Readonly<Record<string, Setting>>): Record<string, string> =>
  Object.fromEntries(Object.entries(settings).map(([key, value]) => [key, String(value)]));

function reservedKey(prop: string, key: string, kind: ServerKind): string | undefined {
  if (!/^[A-Za-z]\w{0,99}$/.test(key)) return `${prop} has the key ${show(key)}; use a name of letters and digits`;
  const cure = OWNED_KEYS[kind].find(([pattern]) => pattern.test(key))?.[1];
  return cure && `${prop}.${key} is set by the library and cannot be given; remove it: ${cure}`;
}

function passwordIn(key: string, value: Setting): string | undefined {
  if (typeof value === 'boolean' || value === '') return undefined;
  if (!SECRET_KEY.test(key) && !SECRET_TEXT.test(String(value))) return undefined;
  return (
    `config.${key} holds a password, which would be written to a ConfigMap; put the value in a Secret, ` +
    `and give secretConfig: { ${key}: { name: 'my-secret', key: 'password' } }`
  );
}

/** The library reads no Secret at synthesis, so it could not hold such a setting against the others. */
function noSecret(key: string, known: ReadonlyMap<string, ValueType>): string | undefined {
  const isFreeText =
    (known.get(key) ?? 'text') === 'text' &&
    ![CHOICES, STORE_SETTINGS, READER_SETTINGS].some((table) => table.has(key));
  return isFreeText ? undefined : `secretConfig.${key} is no secret; give it in config`;
}

/** Warns of a key that resembles none. */
function unknownKey(
  scope: IConstruct,
  prop: string,
  key: string,
  known: ReadonlyMap<string, ValueType>,
  version: string,
): string | undefined {
  if (known.has(key)) return undefined;
  const gap = (other: string): number => distance(key.toLowerCase(), other.toLowerCase());
  const nearest = [...known.keys()].reduce((best, other) => (gap(other) < gap(best) ? other : best));
  const isNear = gap(nearest) <= (key.length < 10 ? 1 : 3);
  const message = `${prop}.${key} is not a setting of RocketMQ ${DEFAULT_VERSION}`;
  // A later release may well have a new key that resembles an old one.
  if (isNear && compareVersions(version, DEFAULT_VERSION) <= 0) return `${message}; did you mean ${nearest}?`;
  warn(scope, `${message}; it is passed on unchecked${isNear ? `. Did you mean ${nearest}?` : ''}`);
  return undefined;
}

function wrongValue(key: string, value: Setting, type: ValueType): string | undefined {
  const [pattern, words] = CHOICES.get(key) ?? FORMS[type];
  const problem = `config.${key} is ${show(value)}`;
  const overflows = type === 'int' && Math.abs(Number(value)) > 2 ** 31 - 1;
  if (!pattern.test(String(value)) || overflows) return `${problem}; give ${words}`;
  return type === 'int' && SIZES.test(key) && Number(value) < 1 ? `${problem}; give at least 1` : undefined;
}
