import { readFileSync } from 'node:fs';

const texts = new Map<string, string>();

/** Reads a file that ships with this package. Line ends are fixed, so that every checkout synthesizes alike. */
export function asset(name: string): string {
  const text =
    texts.get(name) ?? readFileSync(require.resolve(`cdk8s-rocketmq/assets/${name}`), 'utf8').replaceAll('\r\n', '\n');
  texts.set(name, text);
  return text;
}
