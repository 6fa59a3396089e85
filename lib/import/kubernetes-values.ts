/** Turns Kubernetes' JSON into cdk8s-plus's `k8s` types, which rename some keys and wrap some values. */
import { k8s } from 'cdk8s-plus-27';
import { alternativesOf, Definition, definitions, Schema } from '../constructs/support/props/schema';
import { Code, Props, quote, Value } from '../support/code';
import { Field } from './field';

export const TEXT: Schema = { type: 'string' };
export const STRINGS: Schema = { type: 'object', additionalProperties: TEXT };

export function read(field: Field, schema: Schema): Value {
  if (field.isAbsent) return undefined;
  const [{ type, instanceOf, items, additionalProperties: values, title } = schema] = alternativesOf(schema);
  if (type === 'string') return field.text() ?? '';
  if (type === 'number') return field.integer();
  if (type === 'boolean') return field.flag();
  if (type === undefined) return plain(field);
  if (instanceOf === 'Quantity' || instanceOf === 'IntOrString') return wrapped(instanceOf, field.text() ?? '');
  if (items) return field.items().map((item) => element(item, items));
  if (values) return Object.fromEntries(field.entries().map(([key, item]) => [key, element(item, values)]));
  return instanceOf ? field.drop('the API server sets it') : readStruct(field, title as Definition);
}

const element = (item: Field, schema: Schema): Value =>
  read(item, schema) ?? (schema.type === 'string' ? '' : item.expected('a value'));

/** Undefined if it is empty. */
export const readOptional = (field: Field, schema: Schema): Value => (field.isEmpty ? undefined : read(field, schema));

export function readStruct(field: Field, name: Definition, except: readonly string[] = []): Props {
  const { properties = {}, required = [] } = definitions[name];
  const wanted = Object.entries(properties).filter(([prop]) => !except.includes(prop));
  // What must be there comes first, as people write it.
  wanted.sort(([a], [b]) => Number(required.includes(b)) - Number(required.includes(a)));
  return Object.fromEntries(
    wanted.map(([prop, schema]) => {
      const item = field.get(schema.kubernetesName ?? prop);
      if (required.includes(prop) && item.isAbsent) item.expected('a value');
      // An empty selector or emptyDir means something. The API server adds empty resources and strategies.
      const isNoise = item.isEmpty && !required.includes(prop) && !/Selector$|^emptyDir$/.test(prop);
      return [prop, isNoise ? undefined : read(item, schema)];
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
