import { ClusterAccess } from '../../kubernetes/access';
import { KubeApi, Selection } from '../../kubernetes/api';
import { Kind, Kinds } from '../../kubernetes/objects';
import { Manifest, Metadata, objectKey } from '../../model/manifest';

/** One term of a label selector: `key=value`, `key in (a,b)`, `key` or `!key`. */
const TERM = /(!?)([\w./-]+)(?:=([^,]*)| in \(([^)]*)\))?/g;

function selects(selector: string): (object: Manifest) => boolean {
  const terms = [...selector.matchAll(TERM)].map(([, not, key = '', one, many]) => ({
    key,
    isNegated: not === '!',
    values: (one ?? many)?.split(','),
  }));
  return ({ metadata: { labels = {} } }) =>
    terms.every(({ key, isNegated, values }) => {
      const value = labels[key];
      return isNegated !== (value !== undefined && (values?.includes(value) ?? true));
    });
}

function refuse(): never {
  throw new Error("diff's cluster in memory was given a call that it does not know; please report this");
}

/** A call that `ModelApi` does not override ends here, and so reaches no network. */
const NOWHERE: ClusterAccess = { server: 'memory:', credentials: refuse, dial: refuse };

/** One namespace in memory, with a clock of its own, for the engine's own readers and writers. */
export class ModelApi extends KubeApi {
  /** In milliseconds. Any time would do. */
  time = Date.UTC(2000, 0);
  private readonly objects = new Map<string, Manifest>();
  private writes = 0;

  constructor(namespace: string) {
    super(NOWHERE, namespace);
  }

  peek<K extends Kind>(kind: K, name: string): Kinds[K] | undefined {
    return this.objects.get(objectKey(kind, name)) as Kinds[K] | undefined;
  }

  all<K extends Kind>(kind: K): Kinds[K][] {
    return [...this.objects.values()].filter((object) => object.kind === kind) as Kinds[K][];
  }

  /** Creates an object, or replaces it as an apply does: what others have put in its metadata stays. */
  put<T extends Manifest>(object: T): T {
    const key = objectKey(object.kind, object.metadata.name);
    const [time, resourceVersion] = [new Date(this.time).toISOString(), String(++this.writes)];
    const metadata: Metadata = {
      uid: resourceVersion,
      creationTimestamp: time,
      ...this.objects.get(key)?.metadata,
      ...object.metadata,
      namespace: this.namespace,
      resourceVersion,
      managedFields: [{ time }],
    };
    const stored = { ...object, metadata };
    this.objects.set(key, stored);
    return stored;
  }

  amend(kind: Kind, name: string, change: (metadata: Metadata) => Partial<Metadata>): void {
    const object = this.peek(kind, name);
    if (object) this.put({ ...object, metadata: { ...object.metadata, ...change(object.metadata) } });
  }

  drop(kind: string, name: string): void {
    this.objects.delete(objectKey(kind, name));
  }

  override now(): number {
    return this.time;
  }

  override get<K extends Kind>(kind: K, name: string): Promise<Kinds[K] | undefined> {
    return Promise.resolve(this.peek(kind, name));
  }

  override list<K extends Kind>(kind: K, { labelSelector = '' }: Selection): Promise<Kinds[K][]> {
    return Promise.resolve(this.all(kind).filter(selects(labelSelector)));
  }

  override listMetadata(kind: Kind, selection: Selection): Promise<Manifest[]> {
    return this.list(kind, selection);
  }

  override save<K extends Kind>(object: Kinds[K] & { readonly kind: K }): Promise<Kinds[K]> {
    return Promise.resolve(this.put(object));
  }
}
