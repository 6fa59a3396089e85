/** Validates props, and puts the validator's errors into words. It decides, and leaves warning and failing to its caller. */
import { some } from '../../../support/text';
import { KUBERNETES_MAKERS, normalize, Notation, Place } from './normalize';
import { alternativesOf, Definition, definitions, isKubernetes, own, validatorOf } from './schema';
import { guessAt } from './spelling';
import { isLazy, isOutput } from './values';
import { mismatch, Names, NAMES, pathOf } from './wording';

/** How values are written, and what messages call them: in TypeScript, or in a file. */
export interface Dialect extends Notation {
  readonly names: Names;
}

export type Keys = readonly (string | number)[];

export interface Finding {
  readonly keys: Keys;
  /** For an Output it is only the path, since all of them share one message. */
  readonly text: string;
  readonly kind: 'mistake' | 'warning' | 'output';
}

const TYPESCRIPT: Dialect = { makers: KUBERNETES_MAKERS, names: NAMES };

const keysOf = ({ parent, key }: Place): Keys => (parent ? [...keysOf(parent), key] : []);
const pointerOf = (keys: Keys): string =>
  keys.map((key) => `/${String(key).replaceAll('~', '~0').replaceAll('/', '~1')}`).join('');

export function review(name: Definition, props: unknown, dialect = TYPESCRIPT): [value: unknown, findings: Finding[]] {
  const validate = validatorOf(name);
  const places: Place[] = [];
  const value = normalize(props, definitions[name], dialect, places);
  if (validate(value) && !places.some(({ isForeign }) => isForeign)) return [value, []];

  const [faulted, missing] = [new Set<string>(), new Set<string>()];
  for (const { instancePath, params } of validate.errors ?? []) {
    faulted.add(instancePath);
    if ('additionalProperty' in params) faulted.add(instancePath + pointerOf([params.additionalProperty as string]));
    if ('missingProperty' in params) missing.add(instancePath + pointerOf([params.missingProperty as string]));
  }
  // A union has an error for each alternative, so a value whose parts were read is judged by those alone.
  const findings = places
    .filter((place) => place.isForeign || (!(place.readAs && place.schema) && faulted.has(pointerOf(keysOf(place)))))
    .flatMap((place) => findingAt(place, dialect.names) ?? []);
  // A key that is misspelt, or whose value could not be copied, is not missing as well.
  for (const { keys, text } of findings) {
    missing.delete(pointerOf(keys));
    missing.delete(pointerOf([...keys.slice(0, -1), /did you mean (\w+)\?$/.exec(text)?.[1] ?? '']));
  }
  return [value, [...findings, ...places.flatMap((place) => missingAt(place, missing, dialect.names))]];
}

function missingAt(place: Place, missing: ReadonlySet<string>, names: Names): Finding[] {
  const { required = [], properties = {} } = place.readAs ?? {};
  return required.flatMap((key) => {
    const keys = [...keysOf(place), key];
    if (!missing.has(pointerOf(keys))) return [];
    return { keys, text: mismatch(pathOf(keys), undefined, properties[key] ?? {}, names), kind: 'mistake' };
  });
}

function findingAt(place: Place, names: Names): Finding | undefined {
  const { given, schema, key, isForeign } = place;
  const keys = keysOf(place);
  if (isOutput(key)) return { keys, text: `a key of ${pathOf(keys.slice(0, -1))}`, kind: 'output' };
  if (isOutput(given)) return { keys, text: pathOf(keys) || 'props', kind: 'output' };
  if (!schema && !isForeign) return { keys, ...unknownKey(place, keys) };
  if (isLazy(given) && canWait(place)) return undefined;
  return { keys, text: mismatch(pathOf(keys), given, schema ?? {}, names), kind: 'mistake' };
}

/** Only a value that goes into a manifest unread can wait until synthesis. */
function canWait({ schema = {}, parent }: Place): boolean {
  const [{ type, enum: choices } = {}, other] = alternativesOf(schema);
  if (choices || other) return false;
  return type === 'string' || (isKubernetes(parent?.readAs) && (type === 'number' || type === 'boolean'));
}

function unknownKey(place: Place, keys: Keys): Omit<Finding, 'keys'> {
  const [key, struct, parent] = [String(place.key), place.parent?.readAs ?? {}, pathOf(keys.slice(0, -1))];
  const { meant, places, nearestWay } = guessAt(struct, key);
  const problem = `${pathOf(keys)} is not ${isKubernetes(struct) ? 'a field that Kubernetes is known to have' : 'a prop'}`;
  const mistake = (cure: string): Omit<Finding, 'keys'> => ({ text: problem + cure, kind: 'mistake' });
  if (meant.length > 0) return mistake(`; did you mean ${meant.join(' or ')}?`);
  if (/^enabled?$/.test(key) && place.given === false && parent !== '')
    return mistake(`, and turns nothing off; leave ${parent} out, or set it to false if it takes that`);
  // A later Kubernetes may have the field, and its API server judges it.
  if (isKubernetes(struct)) return { text: `${problem}; it is passed on unchecked`, kind: 'warning' };
  return mistake(`; ${nearestWay ?? cureOfMisplaced(place, parent, places)}`);
}

/** `below` are the paths under `parent` that have a prop of this name. */
function cureOfMisplaced(place: Place, parent: string, below: readonly string[]): string {
  const paths = below.map((path) => (parent ? `${parent}.${path}` : path));
  if (paths.length > 0) return `move it to one of these, or remove it: ${some(paths, 6)}`;
  let above = place.parent;
  while (above && !own(above.readAs?.properties, String(place.key))) above = above.parent;
  if (!above) return 'remove it';
  return `move it up, ${above.parent ? `to ${pathOf([...keysOf(above), place.key])}` : `beside ${keysOf(place)[0]}`}, or remove it`;
}
