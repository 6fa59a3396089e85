import { KubeApi } from '../../kubernetes/api';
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

/** One namespace in memory, with a clock of its own, for the engine's own readers and writers. */
export class ModelApi {
  /** In milliseconds. Any time would do. */
  time = Date.UTC(2000, 0);
  private readonly objects = new Map<string, Manifest>();
  private writes = 0;

  constructor(readonly namespace: string) {}

  /** It has the calls that those make, and none that dials. */
  get asKubeApi(): KubeApi {
    return this as unknown as KubeApi;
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

  // As in KubeApi

  now(): number {
    return this.time;
  }

  get(kind: Kind, name: string): Promise<Manifest | undefined> {
    return Promise.resolve(this.peek(kind, name));
  }

  list(kind: Kind, { labelSelector = '' }: { labelSelector?: string }): Promise<Manifest[]> {
    return Promise.resolve(this.all(kind).filter(selects(labelSelector)));
  }

  listMetadata(kind: Kind, selection: { labelSelector?: string }): Promise<Manifest[]> {
    return this.list(kind, selection);
  }

  save(object: Manifest): Promise<Manifest> {
    return Promise.resolve(this.put(object));
  }
}
