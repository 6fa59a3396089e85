import * as z from 'zod/mini';
import { Manifest } from '../model/manifest';
import { MAX_REPLY_BYTES } from '../support/reply-limits';
import { ClusterAccess } from './access';
import { hasStatus, HttpReply, HttpRequest, readJson, send, wrongReply } from './http';
import { Kind, Kinds, RESOURCES } from './objects';

export interface Selection {
  readonly labelSelector?: string;
  readonly fieldSelector?: string;
}

const METADATA_ONLY = 'application/json;as=PartialObjectMetadataList;g=meta.k8s.io;v=v1';

/** No list is asked for in pages, but a gateway may cut one into pages of its own. */
const MOST_PAGES = 1000;

/** Every round lists these, and they are large and seldom change. */
const KEPT_KINDS: ReadonlySet<Kind> = new Set([
  'StatefulSet',
  'Pod',
  'PersistentVolumeClaim',
  'Service',
  'PodDisruptionBudget',
]);

const Named = z.object({ name: z.string() });
const AnyObject = z.object({ kind: z.string(), metadata: Named });
const AnyList = z.object({
  kind: z.string(),
  metadata: z.object({ continue: z.optional(z.string()) }),
  items: z.nullable(z.array(z.object({ metadata: Named }))),
});
const Success = z.object({ kind: z.literal('Status'), status: z.literal('Success') });
/** A deletion answers with the object for some kinds, and while finalizers keep it. */
const Deleted = z.union([Success, AnyObject]);

/** The few API calls that the engine needs, within one namespace. */
export class KubeApi {
  private clockOffset = 0;
  private readonly lastLists = new Map<string, { readonly items: Buffer; readonly list: z.infer<typeof AnyList> }>();

  constructor(
    private readonly access: ClusterAccess,
    readonly namespace: string,
  ) {}

  /** The API server's time. Hosts compare times that others stored, and their own clocks may differ. */
  now(): number {
    return Date.now() + this.clockOffset;
  }

  /** The engine's only business in another namespace is a Secret that an application's chart has given it a Role for. */
  inNamespace(namespace: string): KubeApi {
    return new KubeApi(this.access, namespace);
  }

  async get<K extends Kind>(kind: K, name: string): Promise<Kinds[K] | undefined> {
    try {
      return await this.object(kind, name, { method: 'GET', path: this.path(kind, name) });
    } catch (error) {
      if (hasStatus(error, 404)) return undefined;
      throw error;
    }
  }

  list<K extends Kind>(kind: K, selection: Selection): Promise<Kinds[K][]> {
    return this.items(kind, selection, 'application/json');
  }

  listMetadata(kind: Kind, selection: Selection): Promise<Manifest[]> {
    return this.items(kind, selection, METADATA_ONLY);
  }

  /** Creates the object, or replaces the version that its metadata names. Either fails if someone else was first. */
  save<K extends Kind>(object: Kinds[K] & { readonly kind: K }): Promise<Kinds[K]> {
    const { kind, metadata } = object;
    const body = { ...object, apiVersion: RESOURCES[kind].apiVersion };
    return metadata.resourceVersion === undefined
      ? this.object(kind, undefined, { method: 'POST', path: this.path(kind), body })
      : this.object(kind, metadata.name, { method: 'PUT', path: this.path(kind, metadata.name), body });
  }

  async patch(kind: Kind, name: string, body: object): Promise<void> {
    const headers = { 'content-type': 'application/merge-patch+json' };
    await this.object(kind, name, { method: 'PATCH', path: this.path(kind, name), headers, body });
  }

  /** The uid keeps a successor of the same name from being deleted in its place. */
  async delete(kind: Kind, name: string, uid: string | undefined): Promise<void> {
    try {
      await this.json(Deleted, {
        method: 'DELETE',
        path: this.path(kind, name),
        body: { preconditions: { uid } },
        isUrgent: true,
      });
    } catch (error) {
      if (!hasStatus(error, 404, 409)) throw error;
    }
  }

  /** Deletes a pod if its disruption budget allows that now. If it does not, the status is 429. */
  async evict(name: string, uid: string | undefined): Promise<void> {
    const body = {
      apiVersion: 'policy/v1',
      kind: 'Eviction',
      metadata: { name },
      deleteOptions: { preconditions: { uid } },
    };
    try {
      await this.json(Success, { method: 'POST', path: `${this.path('Pod', name)}/eviction`, body, isUrgent: true });
    } catch (error) {
      if (!hasStatus(error, 404, 409)) throw error;
    }
  }

  async logs(pod: string, container: string, tailLines: number, previous: boolean): Promise<string> {
    const query = new URLSearchParams({ container, tailLines: String(tailLines), previous: String(previous) });
    const reply = await send(this.access, { method: 'GET', path: `${this.path('Pod', pod)}/log?${query.toString()}` });
    if (/html|json/.test(reply.contentType)) throw wrongReply(reply, `it sent ${reply.contentType}, and a log is text`);
    return reply.body.toString();
  }

  private async items<T>(kind: Kind, selection: Selection, accept: string): Promise<T[]> {
    const pages: object[][] = [];
    let bytes = 0;
    let token: string | undefined;
    do {
      const query = new URLSearchParams({ ...selection, ...(token && { continue: token }) });
      const path = `${this.path(kind)}?${query.toString()}`;
      const reply = await send(this.access, { method: 'GET', path, headers: { accept } });
      const list =
        KEPT_KINDS.has(kind) && !token ? this.keptList(`${accept} ${path}`, reply) : readJson(AnyList, reply);
      this.noteTime(reply);
      if (list.kind !== `${kind}List` && !accept.includes(`as=${list.kind};`))
        throw wrongReply(reply, `it sent a ${list.kind}`);
      pages.push(list.items ?? []);
      bytes += reply.body.length;
      token = list.metadata.continue;
      if (token && (pages.length >= MOST_PAGES || bytes > MAX_REPLY_BYTES))
        throw wrongReply(reply, `the list had not ended after ${pages.length} pages`);
    } while (token);
    return pages.flat().map((item) => ({ ...item, kind }) as T);
  }

  /** A list begins with a version of its own, which changes even if no item does. So only its items are compared. */
  private keptList(key: string, reply: HttpReply): z.infer<typeof AnyList> {
    const itemsAt = reply.body.indexOf('"items":');
    const isWhole = itemsAt >= 0 && !reply.body.subarray(0, itemsAt).includes('"continue"');
    const items = reply.body.subarray(itemsAt);
    const last = this.lastLists.get(key);
    if (isWhole && last?.items.equals(items)) return last.list;
    const list = readJson(AnyList, reply);
    if (isWhole) this.lastLists.set(key, { items, list });
    return list;
  }

  /** With no name, an object of any name will do, since the API server may have made it up. */
  private async object<K extends Kind>(kind: K, name: string | undefined, request: HttpRequest): Promise<Kinds[K]> {
    const [object, reply] = await this.json(AnyObject, request);
    if (object.kind !== kind || (name !== undefined && object.metadata.name !== name))
      throw wrongReply(reply, `it sent the ${object.kind} ${object.metadata.name}`);
    return object as Kinds[K];
  }

  private path(kind: Kind, name?: string): string {
    const { apiVersion, plural } = RESOURCES[kind];
    const root = apiVersion === 'v1' ? '/api' : '/apis';
    const collection = `${root}/${apiVersion}/namespaces/${encodeURIComponent(this.namespace)}/${plural}`;
    return name === undefined ? collection : `${collection}/${encodeURIComponent(name)}`;
  }

  private async json<T>(schema: z.ZodMiniType<T>, request: HttpRequest): Promise<[T, HttpReply]> {
    const reply = await send(this.access, request);
    const value = readJson(schema, reply);
    this.noteTime(reply);
    return [value, reply];
  }

  private noteTime({ date }: HttpReply): void {
    if (date !== undefined) this.clockOffset = date - Date.now();
  }
}
