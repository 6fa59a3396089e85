/** One engine's connections to the world, behind the interface of `ClusterClient`. */
import { KubeError } from '../../../lib/kubernetes/http';
import { Login } from '../../../lib/model/entries/credentials';
import { ReplyError } from '../../../lib/remoting/errors';
import { certificateShownBy, passesCheck } from './certificates';
import type { Api } from './api';
import { Connection, lostFromServer, refused } from './connection';
import { Broker } from './groups';
import { oldServerAt } from './old-connection';
import { World } from './world';

/** Stands between an engine and the world. */
export interface Wire {
  /** Makes a write, unless the engine is dead. It throws `lost()` if the reply does not arrive. */
  write<T>(what: string, perform: () => T | Promise<T>, lost: () => Error): Promise<T>;
  /** Throws if the engine is dead. For writes that are no event: the Lease's, and notices of elections. */
  assertAlive(): void;
  /** Whether a write to the engine's ConfigMap is an event, at which mishaps can strike. */
  isEvent(before: string | undefined, after: string): boolean;
  dropsRead(): boolean;
  dropsNotice(): boolean;
  configuring(broker: Broker, settings: Record<string, string>): void;
  settingOffset(broker: Broker, topic: string, key: string, offset: bigint): void;
  /** Runs a deletion, so that it can be told whose it is. */
  deleting<T>(kind: string, name: string, perform: () => T): T;
}

const lostFromApi = () => new KubeError('the reply was lost', 504);

/** In another namespace the engine has only the rights that a Role there gives to the reconciler. */
function asReconciler(api: Api) {
  const check = (verb: string, name: string) => {
    const rules = api
      .all('RoleBinding')
      .filter(({ subjects }) => subjects.some((one) => one.name === 'mq-reconciler' && one.namespace === 'ns'))
      .flatMap(({ roleRef }) => api.peek('Role', roleRef.name)?.rules ?? []);
    if (!rules.some(({ verbs, resourceNames }) => verbs.includes(verb) && resourceNames.includes(name)))
      throw new KubeError(`mq-reconciler cannot ${verb} ${name}`, 403);
  };
  return {
    get: async (kind, name) => (check('get', name), api.get(kind, name)),
    save: async (object) => (check('update', object.metadata.name), api.save(object)),
  };
}

export class Client {
  logins = [];
  authorities = { bySecret: new Map() };
  publications = [];
  readonly api;
  private oldLogins: Login[] = [];
  private readonly oldServers = new Map<string, object>();
  private readonly connections = new Map<Broker, Connection>();

  constructor(
    private readonly world: World,
    private readonly wire: Wire,
  ) {
    const { api } = world;
    const remove = (kind: string, name: string, perform: () => Promise<void>) =>
      wire.write(`delete ${kind}/${name}`, () => wire.deleting(kind, name, perform), lostFromApi);
    this.api = {
      namespace: api.namespace,
      now: () => api.time,
      inNamespace: (namespace) => asReconciler(world.neighbour(namespace)),
      get: (kind, name) => api.get(kind, name),
      list: (kind, selection) => api.list(kind, selection),
      listMetadata: (kind, selection) => api.list(kind, selection),
      logs: async (pod) =>
        world.pods.servers.get(pod)?.state === 'waiting for data'
          ? `${world.volumes.waitingLine(pod)}\n`
          : api.logs(pod),
      save: async (object) => {
        wire.assertAlive();
        world.admit(object);
        const memory = object.data?.['memory.json'];
        if (memory && !world.savesMemory) throw new KubeError('an admission webhook denies it', 400);
        const isQuiet = memory && !wire.isEvent(api.peek('ConfigMap', 'mq-engine')?.data['memory.json'], memory);
        if (object.kind === 'Lease' || object.kind === 'Event' || isQuiet) return api.save(object);
        return wire.write(`save ${object.kind}/${object.metadata.name}`, () => api.save(object), lostFromApi);
      },
      patch: (kind, name, body) => {
        const perform = async () => {
          const live = api.peek(kind, name);
          if (!live) throw new KubeError('not found', 404);
          world.admit({ ...live, metadata: { ...live.metadata, ...body.metadata } });
          return api.patch(kind, name, body);
        };
        return wire.write(`patch ${kind}/${name}`, perform, lostFromApi);
      },
      delete: (kind, name, uid) => remove(kind, name, () => api.delete(kind, name, uid)),
      evict: (name, uid) => (api.mayEvict ? remove('Pod', name, () => api.evict(name, uid)) : api.evict(name, uid)),
    };
  }

  broker(pod) {
    const broker = this.serverAt(pod)?.broker;
    if (!broker) return new Proxy({}, { get: () => () => Promise.reject(refused(pod.metadata.name)) });
    if (!this.connections.has(broker))
      this.connections.set(broker, new Connection(broker, this.world, this.wire, () => this.logins));
    return this.connections.get(broker)!;
  }

  accounts(pod) {
    return this.broker(pod);
  }

  nameServer(pod) {
    const { world, wire } = this;
    return {
      registrations: async () => {
        const registrations: object[] = [];
        if (!world.hasRoutes(this.reach(pod))) return registrations;
        for (const { name, members } of world.groups.values()) {
          for (const { address, isMaster } of members.filter((member) => member.registersWith(pod)))
            registrations.push({ cluster: 'mq', group: name, address, brokerId: isMaster ? 0 : 1 });
        }
        const guests = world.old?.routes.registrationsOn(this.reach(pod)) ?? [];
        return [...registrations, ...guests.filter(({ cluster }) => cluster !== 'mq')];
      },
      deleteRoute: (topic: string) =>
        wire.write(`unroute ${topic} on ${pod.metadata.name}`, () => void this.reach(pod), lostFromServer),
    };
  }

  controller(pod) {
    const { world, wire } = this;
    const isLeader = () => this.reach(pod).name === world.leader;
    const groups = () => {
      if (!isLeader()) throw new ReplyError(pod.metadata.name, 1006, 2007, 'not the leader');
      return world.groups;
    };
    return {
      isLeader: async () => isLeader(),
      syncStateSets: async (names: string[]) => {
        const known = [...groups().values()].filter(({ name, addresses }) => addresses.size && names.includes(name));
        return new Map(known.map((group) => [group.name, group.syncStateSet()]));
      },
      elect: async (_cluster: string, name: string, id: number) => {
        const elect = () => groups().get(name)!.elect(id);
        // The hundreds of elections that raise a restored record's epochs are no events.
        if (world.groups.get(name)!.masterId === undefined) return (wire.assertAlive(), elect());
        return wire.write(`elect broker ${id} of ${name}`, elect, lostFromServer);
      },
      depose: async (_cluster: string, group: string) => (wire.assertAlive(), groups().get(group)!.depose()),
      registerBroker: (_cluster: string, name: string, id: number, address: string) => {
        const register = () =>
          void (groups().get(name)!.addresses.has(id) && groups().get(name)!.addresses.set(id, address));
        return wire.write(`register broker ${id} of ${name}`, register, lostFromServer);
      },
      addBroker: async (_cluster: string, name: string, id: number, address: string) => {
        const add = () => groups().get(name)!.addBroker(id, address);
        // The moment between a record's first id and its first election is a known gap: see docs/failures/lost-controllers.md.
        if (world.groups.get(name)!.epoch === 0) return (wire.assertAlive(), add());
        return wire.write(`add broker ${id} to ${name}`, add, lostFromServer);
      },
      forget: (_cluster: string, group: string, ids: number[]) =>
        wire.write(`forget ${ids.join() || 'all'} of ${group}`, () => groups().get(group)?.forget(ids), lostFromServer),
    };
  }

  certificateOf(pod) {
    const server = this.serverAt(pod);
    return server && certificateShownBy(this.world, server, pod);
  }

  keepOnly() {}

  useOldCluster(_migration, login) {
    this.oldLogins = login ? [login] : [];
  }

  oldServer(address: string) {
    if (!this.oldServers.has(address))
      this.oldServers.set(
        address,
        oldServerAt(address, this.world, this.wire, () => this.oldLogins),
      );
    return this.oldServers.get(address);
  }

  close() {}

  private serverAt(pod) {
    const server = this.world.pods.servers.get(pod.metadata.name);
    if (!server || server.uid !== pod.metadata.uid || server.state !== 'running') return undefined;
    return passesCheck(this.world, server, pod, this.authorities.bySecret) ? server : undefined;
  }

  private reach(pod) {
    const server = this.serverAt(pod);
    if (!server) throw refused(pod.metadata.name);
    return server;
  }
}
