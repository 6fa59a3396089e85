/** A file as it was read, and the line in it that a message is about. */
import { show } from '../constructs/support/diagnostics';
import { own } from '../constructs/support/props/schema';
import { Fields, isObject } from '../constructs/support/props/values';
import { found } from '../constructs/support/props/wording';
import { readText } from '../support/read-text';
import { messageOf, printable } from '../support/text';
import { readYaml, YamlPath } from '../support/yaml';
import { Kind, KINDS } from './kinds';

/** A prop as messages write it, such as `storage.size`, `env[0]` or `attributes['a.b']`; or a value in quotes. */
const PROP_OR_VALUE = /'([^'\n]*)'|[A-Za-z]\w*(?:\.[\w-]+|\[\d+]|\['[^'\n]*'])*/g;
const STEP = /'([^']*)'|[\w-]+/g;

export class Source {
  readonly value: Fields;
  readonly kind: Kind;
  private readonly lineOf: (path: YamlPath) => number;

  constructor(private readonly file: string) {
    const [document, second] = readYaml(file, textOf(file), { exactText: true }).filter(({ value }) => value !== null);
    this.lineOf = document?.lineOf ?? (() => 1);
    if (second)
      throw new Error(
        `${printable(file)}:${second.lineOf([])}: a second document starts here; give it a file of its own`,
      );
    if (!isObject(document?.value) || Array.isArray(document.value))
      throw new Error(
        this.at(
          [],
          'it declares no cluster; start it with a line such as name: orders, or run: cdk8s-rocketmq init yaml',
        ),
      );
    this.value = document.value;
    const kind = this.value.kind ?? 'RocketMQCluster';
    if (typeof kind !== 'string' || !Object.hasOwn(KINDS, kind))
      throw new Error(
        this.at(['kind'], `kind is ${found(kind)}; use one of ${Object.keys(KINDS).map(show).join(', ')}`),
      );
    this.kind = kind as Kind;
  }

  /** A construct's id and a file's name, which stay the same when this file is renamed. */
  get id(): string {
    const parts = [this.value.name, this.value.owner].filter((part) => typeof part === 'string');
    return parts.join('-from-').replaceAll('/', '-') || 'mq';
  }

  at(path: YamlPath, message: string): string {
    return `${printable(this.file)}:${this.lineOf(path)}: ${message}`;
  }

  /**
   * A construct's message starts from the construct's own props, which lie under one of `bases`. This finds the first
   * of them that it names and that the file has, and in that the key or the item that it quotes. A message that names
   * none may still have a prop's value.
   */
  pathIn(message: string, bases: readonly YamlPath[]): YamlPath | undefined {
    const words = [...message.matchAll(PROP_OR_VALUE)];
    const quoted = words.find(([, value]) => value !== undefined)?.[1];
    for (const [word] of words.filter(([, value]) => value === undefined)) {
      const steps = [...word.matchAll(STEP)].map(([step, key]) => key ?? step);
      const starts = bases.filter((base) => this.valueAt([...base, ...steps.slice(0, 1)]) !== undefined);
      const base = starts.find((one) => this.valueAt([...one, ...steps]) !== undefined) ?? starts[0];
      const path = base && [...base, ...steps];
      if (path) return this.childOf(path, (key, item) => key === quoted || item === quoted) ?? path;
    }
    const isMentioned = (item: unknown): boolean =>
      typeof item === 'string' && item.length > 2 && message.includes(item);
    return bases.map((base) => this.childOf(base, (_, item) => isMentioned(item))).find(Boolean);
  }

  private valueAt(path: YamlPath): unknown {
    return path.reduce<unknown>((value, step) => (isObject(value) ? own(value, String(step)) : undefined), this.value);
  }

  private childOf(path: YamlPath, isWanted: (key: string, item: unknown) => boolean): YamlPath | undefined {
    const value = this.valueAt(path);
    const entry = Object.entries(isObject(value) ? value : {}).find(([key, item]) => isWanted(key, item));
    return entry && [...path, entry[0]];
  }
}

function textOf(file: string): string {
  try {
    return readText(file);
  } catch (error) {
    throw new Error(`cannot read ${printable(file)} (${printable(messageOf(error))}); give the path of a YAML file`, {
      cause: error,
    });
  }
}
