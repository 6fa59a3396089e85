import { Manifest } from '../model/manifest';
import { ClusterAccess } from './access';
import { hasStatus, HttpRequest, send } from './http';
import { Kind, Kinds, RESOURCES } from './objects';

export interface Selection {
  readonly labelSelector?: string;
  readonly fieldSelector?: string;
}

const METADATA_ONLY = 'application/json;as=PartialObjectMetadataList;g=meta.k8s.io;v=v1';

/** The few API calls that the engine needs, within one namespace. */
export class KubeApi {
  private clockOffset = 0;

  constructor(
    private readonly access: ClusterAccess,
    readonly namespace: string,
  ) {}

  /** The API server's time. Hosts compare times that others stored, and their own clocks may differ. */
  now(): number {
    return Date.now() + this.clockOffset;
  }

  async get<K extends Kind>(kind: K, name: string): Promise<Kinds[K] | undefined> {
    try {
      return await this.json({ method: 'GET', path: this.path(kind, name) });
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
      ? this.json({ method: 'POST', path: this.path(kind), body })
      : this.json({ method: 'PUT', path: this.path(kind, metadata.name), body });
  }

  async patch(kind: Kind, name: string, body: object): Promise<void> {
    const headers = { 'content-type': 'application/merge-patch+json' };
    await this.call({ method: 'PATCH', path: this.path(kind, name), headers, body });
  }

  /** The uid keeps a successor of the same name from being deleted in its place. */
  async delete(kind: Kind, name: string, uid: string | undefined): Promise<void> {
    try {
      await this.call({ method: 'DELETE', path: this.path(kind, name), body: { preconditions: { uid } } });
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
      await this.call({ method: 'POST', path: `${this.path('Pod', name)}/eviction`, body });
    } catch (error) {
      if (!hasStatus(error, 404, 409)) throw error;
    }
  }

  logs(pod: string, container: string, tailLines: number, previous: boolean): Promise<string> {
    const query = new URLSearchParams({ container, tailLines: String(tailLines), previous: String(previous) });
    return this.call({ method: 'GET', path: `${this.path('Pod', pod)}/log?${query.toString()}` });
  }

  private async items<T>(kind: Kind, selection: Selection, accept: string): Promise<T[]> {
    const path = `${this.path(kind)}?${new URLSearchParams({ ...selection }).toString()}`;
    const { items } = await this.json<{ items: T[] | null }>({ method: 'GET', path, headers: { accept } });
    return (items ?? []).map((item) => ({ ...item, kind }));
  }

  private path(kind: Kind, name?: string): string {
    const { apiVersion, plural } = RESOURCES[kind];
    const root = apiVersion === 'v1' ? '/api' : '/apis';
    const collection = `${root}/${apiVersion}/namespaces/${encodeURIComponent(this.namespace)}/${plural}`;
    return name === undefined ? collection : `${collection}/${encodeURIComponent(name)}`;
  }

  private async json<T>(request: HttpRequest): Promise<T> {
    return JSON.parse(await this.call(request)) as T;
  }

  private async call(request: HttpRequest): Promise<string> {
    const { body, date } = await send(this.access, request);
    if (date !== undefined) this.clockOffset = date - Date.now();
    return body;
  }
}
