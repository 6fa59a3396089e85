import { KubeError } from '../../../lib/kubernetes/http';
import { isReady } from '../../../lib/kubernetes/objects';

function matcher(selector = '') {
  const absent = [...selector.matchAll(/!([\w./-]+)/g)].map(([, key]) => key);
  const present = [...selector.matchAll(/([\w./-]+)(?: in \(([^)]*)\)|=([^,]*))/g)].map(([, key, many, one]) => ({
    key,
    values: many?.split(',') ?? [one],
  }));
  return ({ metadata: { labels = {} } }) =>
    !absent.some((key) => key in labels) && present.every(({ key, values }) => values.includes(labels[key]));
}

const matchers = new Map();

/**
 * One namespace of an API server: versions, uids and conflicts, with no controllers. Objects are never changed in place,
 * and a list costs nothing until an object of its kind changes.
 */
export class Api {
  time = Date.parse('2030-01-01T00:00:00Z');
  readonly objects = new Map();
  /** Sees a deletion before it takes effect. */
  onRemove: (object) => void = () => undefined;
  /** A deleted pod stays, since it takes time to go. Whoever is told here must stop it. */
  onDelete: (kind: string, name: string) => void = () => undefined;
  /** Kubernetes cannot evict a pod that two disruption budgets select. */
  mayEvict = true;
  private serial = 0;
  private readonly lists = new Map();

  constructor(readonly namespace = 'ns') {}

  copyFrom(other: Api) {
    for (const [key, object] of other.objects) this.objects.set(key, object);
    for (const [kind, lists] of other.lists) this.lists.set(kind, new Map(lists));
    this.time = other.time;
    this.serial = other.serial;
  }

  now() {
    return this.time;
  }

  peek(kind: string, name: string) {
    return this.objects.get(`${kind}/${name}`);
  }

  all(kind: string) {
    return this.cached(kind, '*', () => [...this.objects.values()].filter((object) => object.kind === kind));
  }

  put(object) {
    this.lists.delete(object.kind);
    const old = this.peek(object.kind, object.metadata.name);
    const resourceVersion = String(++this.serial);
    const metadata = {
      creationTimestamp: new Date(this.time).toISOString(),
      ...old?.metadata,
      ...object.metadata,
      namespace: this.namespace,
      uid: old?.metadata.uid ?? `uid-${resourceVersion}`,
      resourceVersion,
      managedFields: [{ time: new Date(this.time).toISOString() }],
    };
    const stored = { ...object, metadata };
    this.objects.set(`${object.kind}/${metadata.name}`, stored);
    return stored;
  }

  drop(kind: string, name: string) {
    this.lists.delete(kind);
    this.objects.delete(`${kind}/${name}`);
  }

  async get(kind: string, name: string) {
    return this.peek(kind, name);
  }

  async list(kind: string, { labelSelector }: { labelSelector?: string }) {
    if (!matchers.has(labelSelector)) matchers.set(labelSelector, matcher(labelSelector));
    return this.cached(kind, labelSelector, () => this.all(kind).filter(matchers.get(labelSelector))).slice();
  }

  async save(object) {
    const { kind, metadata } = object;
    if (this.peek(kind, metadata.name)?.metadata.resourceVersion !== metadata.resourceVersion)
      throw new KubeError('conflict', 409);
    return this.put(object);
  }

  async patch(kind: string, name: string, { metadata }) {
    const old = this.peek(kind, name);
    const annotations = { ...old.metadata.annotations, ...metadata.annotations };
    const labels = Object.entries({ ...old.metadata.labels, ...metadata.labels }).filter(([, value]) => value !== null);
    this.put({ ...old, metadata: { ...old.metadata, ...metadata, annotations, labels: Object.fromEntries(labels) } });
  }

  async delete(kind: string, name: string, uid: string) {
    this.remove(kind, name, uid);
  }

  /** As with a deletion, a pod that is gone or has a successor is no error. */
  async evict(name: string, uid: string) {
    if (!this.mayEvict) throw new KubeError('This pod has more than one PodDisruptionBudget', 500);
    const pod = this.peek('Pod', name);
    if (pod?.metadata.uid === uid && !this.budgetsAllow(pod))
      throw new KubeError("Cannot evict pod as it would violate the pod's disruption budget.", 429);
    this.remove('Pod', name, uid);
  }

  /** Whether a pod may be evicted. One that is not ready always may. */
  budgetsAllow(pod) {
    if (!isReady(pod)) return true;
    return this.all('PodDisruptionBudget').every(({ spec: { selector, minAvailable, maxUnavailable } }) => {
      const selects = ({ labels = {} }) =>
        Object.entries(selector.matchLabels).every(([key, value]) => labels[key] === value) &&
        !selector.matchExpressions?.some(({ key }) => key in labels);
      if (!selects(pod.metadata)) return true;
      const pods = this.all('Pod').filter(({ metadata }) => selects(metadata));
      // Kubernetes expects as many as the owners of the pods that exist ask for, so it overlooks a set with no pod.
      const owners = new Set(pods.map(({ metadata }) => metadata.name.replace(/-\d+$/, '')));
      const expected = [...owners].reduce((sum, name) => sum + (this.peek('StatefulSet', name)?.spec.replicas ?? 0), 0);
      return pods.filter(isReady).length > (minAvailable ?? expected - maxUnavailable);
    });
  }

  async logs(pod: string) {
    return `the last words of ${pod}\n`;
  }

  private remove(kind: string, name: string, uid: string) {
    const object = this.peek(kind, name);
    if (!object || object.metadata.uid !== uid) return;
    this.onRemove(object);
    if (kind !== 'Pod') this.drop(kind, name);
    this.onDelete(kind, name);
  }

  private cached<T>(kind: string, selector: string | undefined, find: () => T[]): T[] {
    let lists = this.lists.get(kind);
    if (!lists) this.lists.set(kind, (lists = new Map()));
    if (!lists.has(selector)) lists.set(selector, find());
    return lists.get(selector);
  }
}
