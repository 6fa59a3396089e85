/** Turns Kubernetes' JSON into cdk8s-plus's `k8s` types, which rename some keys and wrap some values. */
import { k8s } from 'cdk8s-plus-27';
import { Shape, StructName, structNamed } from '../constructs/support/props/shape';
import { Code, Props, quote, Value } from '../support/code';
import { Field } from './field';

export const STRINGS: Shape = { map: 'string' };

export function read(field: Field, shape: Shape): Value {
  if (field.isAbsent) return undefined;
  if (shape === 'string') return field.text() ?? '';
  if (shape === 'number') return field.integer();
  if (shape === 'boolean') return field.flag();
  if (shape === 'quantity') return wrapped('Quantity', field.text() ?? '');
  if (shape === 'intOrString') return wrapped('IntOrString', field.text() ?? '');
  if (shape === 'unknown') return plain(field);
  const element = (item: Field, inner: Shape): Value =>
    read(item, inner) ?? (inner === 'string' ? '' : item.expected('a value'));
  if ('list' in shape) return field.items().map((item) => element(item, shape.list));
  if ('map' in shape) return Object.fromEntries(field.entries().map(([key, item]) => [key, element(item, shape.map)]));
  return 'struct' in shape ? readStruct(field, shape.struct as StructName) : field.drop('the API server sets it');
}

/** Undefined if it is empty. */
export const readOptional = (field: Field, shape: Shape): Value => (field.isEmpty ? undefined : read(field, shape));

export function readStruct(field: Field, name: StructName, except: readonly string[] = []): Props {
  const { fields, required, kubernetes } = structNamed(name);
  const jsonKeys = new Map(Object.entries(kubernetes?.renamed ?? {}).map(([key, prop]) => [prop, key]));
  const newer = (kubernetes?.newer ?? []).map((key): [string, Shape] => [key, 'unknown']);
  const wanted = [...Object.entries(fields), ...newer].filter(([prop]) => !except.includes(prop));
  // What must be there comes first, as people write it.
  wanted.sort(([a], [b]) => Number(required.includes(b)) - Number(required.includes(a)));
  return Object.fromEntries(
    wanted.map(([prop, shape]) => {
      const item = field.get(jsonKeys.get(prop) ?? prop);
      if (required.includes(prop) && item.isAbsent) item.expected('a value');
      // An empty selector or emptyDir means something. The API server adds empty resources and strategies.
      const isNoise = item.isEmpty && !required.includes(prop) && !/Selector$|^emptyDir$/.test(prop);
      return [prop, isNoise ? undefined : read(item, shape)];
    }),
  );
}

/** A field that is newer than cdk8s-plus's types goes into the chart as it was written. */
function plain(field: Field): Value {
  if (field.isList) return field.items().map(plain);
  if (field.isMap) return Object.fromEntries(field.entries().map(([key, item]) => [key, plain(item)]));
  const [text, value] = [field.text(), field.peek()];
  return typeof value === 'number' || typeof value === 'boolean' || value === '' ? value : text;
}

function wrapped(type: 'Quantity' | 'IntOrString', text: string): Code {
  return type === 'IntOrString' && /^\d{1,9}$/.test(text)
    ? new Code(`k8s.${type}.fromNumber(${Number(text)})`, k8s[type].fromNumber(Number(text)), 'k8s')
    : new Code(`k8s.${type}.fromString(${quote(text)})`, k8s[type].fromString(text), 'k8s');
}
