import { Construct, IConstruct } from 'constructs';
import { inspect } from 'node:util';
import { printable } from '../../support/text';

export const show = (value: unknown): string =>
  printable(inspect(value, { breakLength: Infinity, maxStringLength: 80, maxArrayLength: 8 }));

/** A message may have users' names, and the paths of other constructs. */
const shown = (message: string): string => message.split('\n').map(printable).join('\n');

/** The message with its file and line, if the construct's props came from a file. */
const inFile = (scope: IConstruct, message: string): string | undefined =>
  Registry.of(scope)
    .locators.map((locate) => locate(scope, shown(message)))
    .find(Boolean);

const located = (scope: IConstruct, message: string): string =>
  inFile(scope, message) ?? `${printable(scope.node.path)}: ${shown(message)}`;

/** Stops synthesis. The message gives the value and the cure; the construct's path is added here. */
export function fail(scope: IConstruct, message: string): never {
  throw new Error(located(scope, message));
}

const MOST_SHOWN = 50;

export function listed(mistakes: readonly string[]): string {
  if (mistakes.length === 1) return mistakes.join();
  const lines = mistakes.slice(0, MOST_SHOWN).map((text) => `\n  - ${text}`);
  const more = mistakes.length > MOST_SHOWN ? `\n  and ${mistakes.length - MOST_SHOWN} more` : '';
  return `there are ${mistakes.length} mistakes:${lines.join('')}${more}`;
}

/** Stops synthesis if there are mistakes, and gives them all, so that one run is enough to find them. */
export function failAll(scope: IConstruct, mistakes: readonly string[]): void {
  if (mistakes.length === 0) return;
  const lines = mistakes.flatMap((text) => inFile(scope, text) ?? []);
  if (lines.length > 0) throw new Error(listed(lines));
  fail(scope, listed(mistakes));
}

/** The colon keeps it apart from a chart that is named after this library. */
const REGISTRY_ID = 'cdk8s-rocketmq:registry';

/** What must be unique in one App. It hangs in the construct tree, so two Apps share nothing. */
export class Registry extends Construct {
  /** One for each file that was added to the App. */
  readonly locators: ((scope: IConstruct, message: string) => string | undefined)[] = [];
  private readonly owners = new Map<string, IConstruct>();

  static of(scope: IConstruct): Registry {
    const { root } = scope.node;
    return (root.node.tryFindChild(REGISTRY_ID) as Registry | undefined) ?? new Registry(root, REGISTRY_ID);
  }

  find(key: string): IConstruct | undefined {
    return this.owners.get(key);
  }

  findAll(prefix: string): IConstruct[] {
    return [...this.owners].filter(([key]) => key.startsWith(prefix)).map(([, owner]) => owner);
  }

  /** Takes `key` for `owner`, and returns whoever had it already. */
  claim(key: string, owner: IConstruct): IConstruct | undefined {
    const first = this.owners.get(key);
    if (!first) this.owners.set(key, owner);
    return first;
  }

  release(owner: IConstruct): void {
    for (const [key, holder] of this.owners) if (holder === owner) this.owners.delete(key);
  }
}

export const WARNING_METADATA = 'cdk8s-rocketmq:warning';

/** Prints a warning once in an App, however many roles and groups have the same cause. */
export function warn(scope: IConstruct, message: string): void {
  if (Registry.of(scope).claim(`warning ${message}`, scope)) return;
  scope.node.addMetadata(WARNING_METADATA, message);
  console.warn(`warning: ${located(scope, message)}`);
}
