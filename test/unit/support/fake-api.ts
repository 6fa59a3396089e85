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

/** One namespace of an API server: versions, uids and conflicts, with no controllers. Objects are never changed in place. */
export class FakeApi {
  readonly namespace = 'ns';
  time = Date.parse('2030-01-01T00:00:00Z');
  readonly objects = new Map();
  /** Called before each write by the engine. It may throw. */
  onWrite: (what: string) => void = () => undefined;
  onDelete: (kind: string, name: string) => void = () => undefined;
  /** Kubernetes cannot evict a pod that two disruption budgets select. */
  mayEvict = true;
  protected serial = 0;

  now() {
    return this.time;
  }

  peek(kind: string, name: string) {
    return this.objects.get(`${kind}/${name}`);
  }

  all(kind: string) {
    return [...this.objects.values()].filter((object) => object.kind === kind);
  }

  put(object) {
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
    this.objects.delete(`${kind}/${name}`);
  }

  async get(kind: string, name: string) {
    return this.peek(kind, name);
  }

  async list(kind: string, { labelSelector }: { labelSelector?: string }) {
    return this.select(kind, labelSelector);
  }

  protected select(kind: string, labelSelector: string | undefined) {
    if (!matchers.has(labelSelector)) matchers.set(labelSelector, matcher(labelSelector));
    return this.all(kind).filter(matchers.get(labelSelector));
  }

  listMetadata(kind: string, selection: { labelSelector?: string }) {
    return this.list(kind, selection);
  }

  async save(object) {
    const { kind, metadata } = object;
    if (kind !== 'Lease' && kind !== 'Event') this.onWrite(`save ${kind}/${metadata.name}`);
    if (this.peek(kind, metadata.name)?.metadata.resourceVersion !== metadata.resourceVersion)
      throw new KubeError('conflict', 409);
    return this.put(object);
  }

  async patch(kind: string, name: string, { metadata }) {
    this.onWrite(`patch ${kind}/${name}`);
    const old = this.peek(kind, name);
    const annotations = { ...old.metadata.annotations, ...metadata.annotations };
    const labels = Object.entries({ ...old.metadata.labels, ...metadata.labels }).filter(([, value]) => value !== null);
    this.put({ ...old, metadata: { ...old.metadata, ...metadata, annotations, labels: Object.fromEntries(labels) } });
  }

  async delete(kind: string, name: string, uid: string) {
    this.onWrite(`delete ${kind}/${name}`);
    this.remove(kind, name, uid);
  }

  /** As with a deletion, a pod that is gone or has a successor is no error. */
  async evict(name: string, uid: string) {
    if (!this.mayEvict) throw new KubeError('This pod has more than one PodDisruptionBudget', 500);
    const refuse = () => {
      const pod = this.peek('Pod', name);
      if (pod?.metadata.uid === uid && !this.budgetsAllow(pod))
        throw new KubeError("Cannot evict pod as it would violate the pod's disruption budget.", 429);
    };
    refuse();
    this.onWrite(`delete Pod/${name}`);
    // A test's hook may have taken another pod just now.
    refuse();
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

  protected remove(kind: string, name: string, uid: string) {
    if (this.peek(kind, name)?.metadata.uid !== uid) return;
    this.drop(kind, name);
    this.onDelete(kind, name);
  }

  async logs(pod: string) {
    return `the last words of ${pod}\n`;
  }
}
