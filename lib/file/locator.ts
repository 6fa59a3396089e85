/** Gives what constructs say of their props the line in the file, and a cure in YAML. */
import { IConstruct } from 'constructs';
import { pathOf } from '../constructs/support/props/wording';
import { YamlPath } from '../support/yaml';
import { Source } from './source';

/** The keys that hold the props of a cluster's parts, by the parts' ids. The nearest key comes first. */
const PARTS: ReadonlyMap<string, readonly YamlPath[]> = new Map([
  ['NameService', [['nameService']]],
  ['Controllers', [['controllers']]],
  ['Group', [['brokers']]],
  ['TraceGroup', [['tracing', 'isolated'], ['brokers']]],
  ['Proxy', [['proxy']]],
  ['Dashboard', [['dashboard']]],
  ['Monitoring', [['metrics']]],
  ['Tls', [['tls']]],
  ['ExternalAccess', [['externalAccess']]],
  ['Reconciler', [['reconciler']]],
  ['NetworkPolicies', [['networkPolicies']]],
  ['Admin', [['auth']]],
]);

const inYaml = (message: string): string =>
  message
    .replace(/,( +)\/\/ /g, '$1# ')
    .replace(/write addConsumerGroup\('(.*?)', \{ ordered: true }\)/, 'give consumerGroups.$1 ordered: true');

export class Locator {
  private readonly entries = new Map<IConstruct, YamlPath>();
  /** The entry that is being added, whose construct does not exist yet. */
  private adding?: YamlPath;

  constructor(
    private readonly source: Source,
    private readonly isCluster: (construct: IConstruct) => boolean,
  ) {}

  /** Runs `add` for what the file has at `path`. Some checks of the construct that it makes wait until synthesis. */
  within<T extends IConstruct | void>(path: YamlPath, add: () => T): T {
    this.adding = path;
    try {
      const construct = add();
      if (construct) this.entries.set(construct, path);
      return construct;
    } finally {
      this.adding = undefined;
    }
  }

  /** Undefined for a construct that the file did not make. */
  locate(scope: IConstruct, message: string): string | undefined {
    const { scopes } = scope.node;
    const start = scopes.findIndex(this.isCluster);
    if (start < 0) return undefined;
    const below = scopes.slice(start + 1).reverse();
    const entry = this.adding ?? below.map((one) => this.entries.get(one)).find(Boolean);
    // A program may add entries of its own to the file's cluster, and their ids have a colon.
    if (!entry && below.at(-1)?.node.id.includes(':')) return undefined;
    const parts = below.flatMap(({ node }) => PARTS.get(node.id.replace(/\d+$/, '')) ?? []);
    const [base = [], ...others] = entry ? [entry] : [...parts, []];
    const path = this.source.pathIn(message, [base, ...others]) ?? base;
    return this.source.at(path, `${base.length > 0 ? `${pathOf(base)}: ` : ''}${inYaml(message)}`);
  }
}
