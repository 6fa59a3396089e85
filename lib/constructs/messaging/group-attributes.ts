import { IConstruct } from 'constructs';
import { fail, show } from '../support/diagnostics';

export const LITE_TOPIC = 'lite.bind.topic';

type Form = readonly [pattern: RegExp, words: string];

const FLAG: Form = [/^(true|false)$/, "'true' or 'false'"];
const FORMS: ReadonlyMap<string, Form> = new Map([
  ['priority.factor', [/^(100|[1-9]?\d)$/, "'0' to '100'"]],
  [LITE_TOPIC, [/^[\w%|-]{1,127}$/, "a Lite topic's name"]],
  ['lite.sub.model', [/^(Shared|Exclusive)$/, "'Shared' or 'Exclusive'"]],
  ['lite.sub.reset.offset.exclusive', FLAG],
  ['lite.sub.reset.offset.unsubscribe', FLAG],
  ['lite.sub.client.quota', [/^(-1|0|[1-9]\d{0,8})$/, "a whole number from '-1' on, as a string"]],
  ['lite.sub.client.max.event.cnt', [/^[1-9]\d{1,8}$/, "a whole number from '10' on, as a string"]],
  ['lite.sub.wildcard', [/^[^\s,=]{1,200}$/, "a short string with no space, ',' or '='"]],
]);

/** One attribute that a broker does not know would fail a whole batch of consumer groups, so none is passed on unchecked. */
export function checkGroupAttributes(
  scope: IConstruct,
  attributes: Readonly<Record<string, string | undefined>> = {},
): Record<string, string> | undefined {
  const given = Object.entries(attributes).filter((entry): entry is [string, string] => entry[1] !== undefined);
  for (const [key, value] of given) {
    const [pattern, words] =
      FORMS.get(key) ?? fail(scope, `attributes has the key ${show(key)}; use one of ${[...FORMS.keys()].join(', ')}`);
    if (!pattern.test(value)) fail(scope, `attributes[${show(key)}] is ${show(value)}; give ${words}`);
  }
  return given.length > 0 ? Object.fromEntries(given.sort(([a], [b]) => (a < b ? -1 : 1))) : undefined;
}
