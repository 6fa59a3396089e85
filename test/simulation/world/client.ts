/** One engine's connections to the world, behind the interface of `ClusterClient`. */
import { KubeError } from '../../../lib/kubernetes/http';
import { ConnectionError, ReplyError } from '../../../lib/remoting/errors';
import { FakeBroker } from '../../unit/support/fake-broker';
import { SECOND } from '../time';
import { UNSUPPORTED_ATTRIBUTE } from '../versions';
import { passesCheck } from './certificates';
import { Broker } from './groups';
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
const lostFromServer = () => new ConnectionError('the reply was lost');
const refused = (pod: string) => new ConnectionError(`cannot reach ${pod}`);
/** Like the real client, this gives the same object for as long as a table is unchanged. */
const topicTables = new WeakMap<object, object>();

export class Client {
  logins = [];
  authorities = { bySecret: new Map() };
  publications = [];
  readonly api;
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
      get: (kind, name) => api.get(kind, name),
      list: (kind, selection) => api.list(kind, selection),
      listMetadata: (kind, selection) => api.list(kind, selection),
      logs: async (pod) =>
        world.pods.servers.get(pod)?.state === 'waiting for data'
          ? `${world.volumes.waitingLine(pod)}\n`
          : api.logs(pod),
      save: async (object) => {
        wire.assertAlive();
        const memory = object.data?.['memory.json'];
        if (memory && !world.savesMemory) throw new KubeError('an admission webhook denies it', 400);
        const isQuiet = memory && !wire.isEvent(api.peek('ConfigMap', 'mq-engine')?.data['memory.json'], memory);
        if (object.kind === 'Lease' || object.kind === 'Event' || isQuiet) return api.save(object);
        return wire.write(`save ${object.kind}/${object.metadata.name}`, () => api.save(object), lostFromApi);
      },
      patch: (kind, name, body) => {
        const perform = () =>
          api.peek(kind, name) ? api.patch(kind, name, body) : Promise.reject(new KubeError('not found', 404));
        return wire.write(`patch ${kind}/${name}`, perform, lostFromApi);
      },
      delete: (kind, name, uid) => remove(kind, name, () => api.delete(kind, name, uid)),
      evict: (name, uid) => (api.mayEvict ? remove('Pod', name, () => api.evict(name, uid)) : api.evict(name, uid)),
    };
  }

  broker(pod) {
    const broker = this.serverAt(pod)?.broker;
    if (!broker) return new Proxy({}, { get: () => () => Promise.reject(refused(pod.metadata.name)) });
    let connection = this.connections.get(broker);
    if (!connection) {
      this.connections.set(broker, (connection = new Connection(broker, this.world, this.wire)));
      connection.logins = () => this.logins;
    }
    return connection;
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
          for (const { hasRole, address, isMaster } of members)
            if (hasRole) registrations.push({ cluster: 'mq', group: name, address, brokerId: isMaster ? 0 : 1 });
        }
        return registrations;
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

  certificateOf() {
    return undefined;
  }

  keepOnly() {}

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

class Connection extends FakeBroker {
  constructor(
    private readonly broker: Broker,
    private readonly world: World,
    private readonly wire: Wire,
  ) {
    super(broker.pod, broker.group.name, broker.version, broker.settings, broker.store, () => undefined);
    this.onRole = (set) => {
      wire.assertAlive();
      if (wire.dropsNotice()) return;
      broker.group.announce(broker, set);
      broker.group.react();
    };
  }

  override runtimeInfo() {
    this.diskRatio = this.broker.group.diskRatio;
    this.writesPerSecond = Number(this.world.now - this.broker.lastSendAt < 10 * SECOND);
    this.unfiledTimers = this.broker.unfiledTimers;
    this.undispatchedBytes = Number(this.broker.hasHalfAMessage);
    return super.runtimeInfo();
  }

  override replicas() {
    const replicas = this.broker.group.replicasOf(this.broker);
    const ahead = replicas.filter(({ store }) => store.commitLog > this.store.commitLog).length;
    return this.read({ connected: replicas.length, inSync: replicas.filter(({ caughtUp }) => caughtUp).length, ahead });
  }

  override topics() {
    const { topics } = this.store;
    if (!topicTables.has(topics)) topicTables.set(topics, { topics, mapped: new Set() });
    return this.read(topicTables.get(topics) as never);
  }

  override groups() {
    return this.read(this.store.groups);
  }

  override offsets() {
    return this.wire.dropsRead() ? Promise.reject(lostFromServer()) : super.offsets();
  }

  epochStart() {
    return this.read({ epoch: this.store.lastEpoch, firstStoredAt: this.broker.electedAt });
  }

  get messages() {
    const { store } = this.broker;
    return {
      offsetAt: ({ topic }, time: number) => this.read(Number(store.offsetAt(topic, time))),
      resetOffset: (group: string, { topic, queue }, offset: number) =>
        this.write('reset an offset', [offset], () => store.offsets.set(`${topic}@${group}@${queue}`, BigInt(offset))),
    };
  }

  override hasConsumers() {
    return this.read(true);
  }

  override updateConfig(settings: Record<string, string>) {
    const pairs = Object.entries(settings).map(([key, value]) => `${key}=${value.slice(0, 20)}`);
    return this.write(`set ${pairs.join(' ')}`, [settings], () => {
      if (this.broker.turnsSettingsAway) throw new ReplyError(this.pod, 25, 2, 'too busy');
      this.wire.configuring(this.broker, settings);
      for (const [key, value] of Object.entries(settings)) this.settings.set(key, value);
      this.broker.group.react();
    });
  }

  /** A broker takes the topics of a batch in turn, up to one that it rejects. */
  override putTopics(topics) {
    const described = topics.map(({ topicName, perm }) => `${topicName} (perm ${perm})`);
    return this.write(`put ${described.join(', ')}`, topics, (topic) => {
      if (topic.attributes?.[UNSUPPORTED_ATTRIBUTE])
        throw new ReplyError(this.pod, 513, 1, `unsupported key: ${UNSUPPORTED_ATTRIBUTE}`);
      const patched = Object.entries({ ...this.store.topics.get(topic.topicName)?.attributes, ...topic.attributes });
      const attributes = Object.fromEntries(patched.filter(([, value]) => value !== null));
      this.store.topics = new Map(this.store.topics).set(topic.topicName, { ...topic, attributes });
    });
  }

  override putGroups(groups) {
    return this.write('put consumer groups', groups, (group) => {
      this.store.groups = new Map(this.store.groups).set(group.groupName, group);
    });
  }

  override deleteTopic(name: string) {
    return this.write(`delete topic ${name}`, [name], () => {
      (this.store.topics = new Map(this.store.topics)).delete(name);
      this.broker.store.dropMessages(name);
    });
  }

  override deleteGroup(name: string) {
    return this.write(`delete consumer group ${name}`, [name], () => {
      (this.store.groups = new Map(this.store.groups)).delete(name);
      for (const key of this.store.offsets.keys()) if (key.includes(`@${name}@`)) this.store.offsets.delete(key);
    });
  }

  override setOffsets(offsets) {
    return this.write('set offsets', offsets, ({ topic, group, queue, offset }) => {
      if (!this.store.groups.has(group)) throw new ReplyError(this.pod, 15, 26, `no consumer group ${group}`);
      if (!this.store.topics.has(topic)) throw new ReplyError(this.pod, 15, 17, `no topic ${topic}`);
      const key = `${topic}@${group}@${queue}`;
      this.wire.settingOffset(this.broker, topic, key, offset);
      this.store.offsets.set(key, offset);
    });
  }

  override async putUser(user, exists: boolean) {
    if (exists !== this.store.accounts.has(user.username))
      throw new ReplyError(this.pod, 3001, 1, `${user.username} ${exists ? 'does not exist' : 'exists'}`);
    return super.putUser(user, exists);
  }

  protected override read<T>(value: T) {
    return this.broker.alive && this.world.isReachable(this.broker)
      ? super.read(value)
      : Promise.reject(refused(this.pod));
  }

  protected override async write(what: string, items, apply) {
    await this.read(undefined);
    const perform = () => {
      if (!this.broker.alive) throw refused(this.pod);
      for (const item of items) apply(item);
    };
    await this.wire.write(`${what} on ${this.pod}`, perform, lostFromServer);
  }
}
