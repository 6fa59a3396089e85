/** What a scalar means to Kubernetes, whose parser (sigs.k8s.io/yaml) mixes YAML 1.1, YAML 1.2 and Go's own numbers. */
import { FAILSAFE_SCHEMA, Type } from 'js-yaml';

const NULL = /^(~|null|Null|NULL|)$/;
const TRUE = /^(y|Y|yes|Yes|YES|true|True|TRUE|on|On|ON)$/;
const FALSE = /^(n|N|no|No|NO|false|False|FALSE|off|Off|OFF)$/;
const INTEGER = /^(0x[\da-f]+|0o[0-7]+|0b[01]+|\d+)$/i;
const FLOAT = /^(\.\d+|\d+(\.\d*)?)(e[-+]?\d+)?$/i;

/** A number that JSON cannot hold exactly, such as `.inf` or Java's largest long, stays text and so loses no digit. */
function numberOf(text: string): number | undefined {
  if (!/^[-+.\d]/.test(text)) return undefined;
  const digits = text
    .replaceAll('_', '')
    .replace(/^[-+]/, '')
    .replace(/^0(?=[0-7]+$)/, '0o');
  const value = Number(digits);
  const isExact = INTEGER.test(digits) ? Number.isSafeInteger(value) : FLOAT.test(digits) && Number.isFinite(value);
  if (!isExact) return undefined;
  return text.startsWith('-') ? 0 - value : value;
}

/** `read` gives undefined for a text that is not of this type. */
function scalar(name: string, read: (text: string) => unknown): Type {
  const construct = (text: string | null): unknown => read(text ?? '');
  const resolve = (text: string | null): boolean => construct(text) !== undefined;
  return new Type(`tag:yaml.org,2002:${name}`, { kind: 'scalar', resolve, construct });
}

/** Kubernetes reads a value with another tool's tag, such as `!vault`, as if it had none. */
const otherTags = (['scalar', 'sequence', 'mapping'] as const).map((kind) => new Type('', { kind, multi: true }));

export const SCHEMA_WITHOUT_OTHER_TAGS = FAILSAFE_SCHEMA.extend({
  implicit: [
    scalar('null', (text) => (NULL.test(text) ? null : undefined)),
    scalar('bool', (text) => (TRUE.test(text) || FALSE.test(text) ? TRUE.test(text) : undefined)),
    scalar('int', numberOf),
    scalar('merge', (text) => (text === '<<' ? text : undefined)),
  ],
  explicit: [scalar('float', numberOf), scalar('binary', (text) => Buffer.from(text, 'base64').toString())],
});

export const KUBERNETES_SCHEMA = SCHEMA_WITHOUT_OTHER_TAGS.extend({ explicit: otherTags });
