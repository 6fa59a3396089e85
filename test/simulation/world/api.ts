import { FakeApi } from '../../unit/support/fake-api';

/** An API server whose pods take time to go, and whose lists cost nothing until an object of their kind changes. */
export class Api extends FakeApi {
  /** Sees a deletion before it takes effect. */
  onRemove: (object) => void = () => undefined;
  private readonly lists = new Map<string, Map<string | undefined, unknown[]>>();

  copyFrom(other: Api) {
    for (const [key, object] of other.objects) this.objects.set(key, object);
    for (const [kind, lists] of other.lists) this.lists.set(kind, new Map(lists));
    this.time = other.time;
    this.serial = other.serial;
  }

  override put(object) {
    this.lists.delete(object.kind);
    return super.put(object);
  }

  override drop(kind: string, name: string) {
    this.lists.delete(kind);
    super.drop(kind, name);
  }

  override all(kind: string) {
    return this.cached(kind, '*', () => super.all(kind));
  }

  override async list(kind: string, { labelSelector }: { labelSelector?: string }) {
    return this.cached(kind, labelSelector, () => this.select(kind, labelSelector)).slice();
  }

  protected override remove(kind: string, name: string, uid: string) {
    const object = this.peek(kind, name);
    if (!object || object.metadata.uid !== uid) return;
    this.onRemove(object);
    if (kind !== 'Pod') this.drop(kind, name);
    this.onDelete(kind, name);
  }

  private cached(kind: string, selector: string | undefined, find: () => ReturnType<FakeApi['all']>) {
    let lists = this.lists.get(kind);
    if (!lists) this.lists.set(kind, (lists = new Map()));
    if (!lists.has(selector)) lists.set(selector, find());
    return lists.get(selector) as ReturnType<FakeApi['all']>;
  }
}
