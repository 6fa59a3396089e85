import { show } from '../constructs/support/diagnostics';
import { Field } from './field';

const GROUP = 'rocketmq.apache.org/';
const KINDS = ['NameService', 'Controller', 'Broker', 'Console', 'TopicTransfer'] as const;
type Kind = (typeof KINDS)[number] | 'ConfigMap';

export interface KubernetesObject {
  readonly kind: string;
  readonly name: string;
  readonly namespace: string;
  readonly root: Field;
}

export interface Resource extends KubernetesObject {
  readonly kind: Kind;
  readonly spec: Field;
}

/** The operator's resources and the ConfigMaps among some documents. */
export class Inventory {
  /** Objects of any other kind. */
  readonly others: KubernetesObject[] = [];
  private readonly resources = new Map<string, Resource>();
  private readonly usedConfigMaps = new Set<KubernetesObject>();
  /** By name, so that the order of the files makes no difference. */
  private readonly sorted: readonly Resource[];
  readonly operatorResources: readonly Resource[];

  constructor(
    documents: readonly Field[],
    private readonly defaultNamespace: string,
  ) {
    for (const document of documents) this.add(document);
    this.sorted = [...this.resources].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, resource]) => resource);
    this.operatorResources = this.sorted.filter(({ kind }) => kind !== 'ConfigMap');
  }

  get namespaces(): string[] {
    return [...new Set(this.operatorResources.map(({ namespace }) => namespace))];
  }

  /** With no namespace, those of all namespaces. */
  list(kind: Kind, namespace?: string): Resource[] {
    const candidates = kind === 'ConfigMap' ? this.sorted : this.operatorResources;
    return candidates.filter((one) => one.kind === kind && one.namespace === (namespace ?? one.namespace));
  }

  /** One key of a ConfigMap, if that is among the files. */
  configValue(namespace: string, name: string | undefined, key: string | undefined): Field | undefined {
    const found = this.resources.get(`${namespace} ConfigMap ${name}`);
    const value = key === undefined ? undefined : found?.root.get('data', key);
    if (!found || !value || value.isAbsent) return undefined;
    this.usedConfigMaps.add(found);
    return value;
  }

  /** Whether it is a ConfigMap whose settings went into the chart. */
  wasRead(object: KubernetesObject): boolean {
    return this.usedConfigMaps.has(object);
  }

  private add(root: Field): void {
    if (root.isEmpty) return;
    if (root.isList) return root.items().forEach((item) => this.add(item));
    // The text stays out of the message: a wrong file can be a key or a password.
    if (!root.isMap) root.fail('is plain text; give Kubernetes resources, as YAML or JSON');
    const kind = root.get('kind').text()?.trim() ?? root.get('kind').expected("the resource's kind, such as Broker");
    if (kind.endsWith('List') && !root.get('items').isAbsent) return this.add(root.get('items'));
    this.addObject(kind, root);
  }

  private addObject(kind: string, root: Field): void {
    const apiVersion =
      root.get('apiVersion').text()?.trim() ?? root.get('apiVersion').expected(`one, such as ${GROUP}v1alpha1`);
    const metadata = root.get('metadata');
    const name = metadata.get('name').text();
    const known = apiVersion.startsWith(GROUP) ? KINDS.find((one) => one === kind) : kind === 'ConfigMap' && kind;
    const namespace = metadata.get('namespace').text() ?? this.defaultNamespace;
    metadata.ignore();
    root.get('status').ignore();
    if (!known) return void this.others.push({ kind, name: name ?? '', namespace, root });
    if (name === undefined) metadata.get('name').expected("the resource's name");

    const key = `${namespace} ${known} ${name}`;
    const first = this.resources.get(key);
    if (first) root.warn(`replaces ${known} ${show(name)} of ${first.root.place}, as kubectl apply would`);
    this.resources.set(key, { kind: known, name: name ?? '', namespace, root, spec: root.get('spec') });
  }
}
