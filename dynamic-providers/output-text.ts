/** Finds the notice that Pulumi gives in place of a value when an Output is made into text. */
import { Manifest } from '../lib/model/manifest';
import { printable } from '../lib/support/text';

/** "Calling [toString] on an [Output<T>]", also in another case, in a URL, or with its punctuation dropped for a name. */
const NOTICE = new RegExp(['calling', 'to(?:string|json)', 'on', 'an', 'output'].join('(?:%..|[^a-z]){0,4}'), 'i');

export const holdsOutputText = (text: string): boolean => NOTICE.test(text);

/** Each field that holds the notice, as in `ConfigMap app at data.url`. It shows no value, which may be a secret. */
export function fieldsWithOutputText(objects: readonly Manifest[]): string[] {
  return objects.flatMap((object) => {
    const { kind, metadata } = object;
    const name = holdsOutputText(metadata.name) ? kind : `${kind} ${metadata.name}`;
    return pathsIn(object, [], kind === 'Secret' ? 'data' : 'binaryData').map(
      (path) => `${printable(name)} at ${printable(path)}`,
    );
  });
}

function pathsIn(value: unknown, path: readonly string[], base64Field: string): string[] {
  if (typeof value === 'string') {
    const isFound = holdsOutputText(value) || (path[0] === base64Field && holdsOutputText(decoded(value)));
    return isFound ? [path.join('.')] : [];
  }
  if (typeof value !== 'object' || value === null) return [];
  return Object.entries(value).flatMap(([key, child]) =>
    holdsOutputText(key) ? [`a key of ${path.join('.')}`] : pathsIn(child, [...path, key], base64Field),
  );
}

const decoded = (base64: string): string => Buffer.from(base64, 'base64').toString();
