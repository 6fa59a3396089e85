/** The props' schema as a file has it, for editors: with text in place of classes, and with Kubernetes' own spellings. */
import generated from '../constructs/support/props/props.schema.json';
import type { Schema } from '../constructs/support/props/schema';
import { DURATION, KINDS } from './kinds';

const NUMBER = '^\\+?(\\d+\\.?\\d*|\\.\\d+)';
const AS_TEXT: Readonly<Record<string, object>> = {
  Size: { type: 'string', pattern: `${NUMBER}([KMGTPE]i|[kMGTPE])$`, examples: ['512Mi', '4Gi'] },
  Duration: { type: 'string', pattern: DURATION.source, examples: ['30s', '1h30m'] },
  Cpu: { type: ['string', 'number'], examples: ['500m', 2] },
  Quantity: { type: ['string', 'number'] },
  IntOrString: { type: ['string', 'number'] },
  Chart: { type: 'string', examples: ['vendor'] },
  Date: { type: 'null' },
};

const referenceTo = (name: string): Schema => ({ $ref: `#/definitions/${name}` });

/** `Duration.minutes(2)` is `2m` in a file. */
const inFileWords = (description: string): string =>
  description.replace(/Duration\.([hms])(?:ours|inutes|econds)\((\d+)\)/g, '$2$1');

export function editorSchema(): object {
  const all = generated.definitions as Readonly<Record<string, Schema>>;
  const definitions: Record<string, object> = {};

  function define(name: string): void {
    if (definitions[name]) return;
    definitions[name] = {};
    definitions[name] = AS_TEXT[name] ?? forFile(all[name] ?? {});
  }

  function forFile(schema: Schema & { readonly description?: string }): object {
    const { $ref, description, anyOf, items, properties = {}, required, additionalProperties: values } = schema;
    if ($ref) define(decodeURIComponent($ref.replace('#/definitions/', '')));
    const keyOf = (prop: string): string => properties[prop]?.kubernetesName ?? prop;
    const fields = Object.entries(properties).map(([prop, one]) => [keyOf(prop), forFile(one)] as const);
    // `orders:` with nothing after it is a topic with every default.
    const orEmpty = (one: Schema): Schema =>
      one.$ref && !all[one.$ref.split('/')[2] ?? '']?.instanceOf ? { anyOf: [one, { type: 'null' }] } : one;
    return {
      ...schema,
      kubernetesName: undefined,
      description: description && inFileWords(description),
      anyOf: anyOf?.map(forFile),
      items: items && forFile(items),
      properties: schema.properties && Object.fromEntries(fields),
      required: required?.map(keyOf),
      additionalProperties: values && forFile(orEmpty(values)),
    };
  }

  const anyOf = Object.values(KINDS).map((name) => forFile(referenceTo(name)));
  return { $schema: generated.$schema, title: 'cdk8s-rocketmq', anyOf, definitions };
}
