/** One engine's connection to a broker, behind the interfaces of `BrokerAdmin` and `AccountAdmin`. */
import { Login } from '../../../lib/model/entries/credentials';
import { ConnectionError, ReplyError } from '../../../lib/remoting/errors';
import { TOOLS_GROUP } from '../../../lib/remoting/message-admin';
import { LoginError } from '../../../lib/remoting/signing';
import { batches } from '../../../lib/support/collections';
import { SECOND } from '../time';
import { UNSUPPORTED_ATTRIBUTE } from '../versions';
import type { Wire } from './client';
import type { Broker } from './groups';
import type { Message, MessageStore } from './store';
import type { World } from './world';

export const lostFromServer = () => new ConnectionError('the reply was lost');
export const refused = (pod: string) => new ConnectionError(`cannot reach ${pod}`);

/** Like the real client, this gives the same object for as long as a table is unchanged. */
const topicTables = new WeakMap<object, object>();

const TYPES = { plain: 'NORMAL', delayed: 'DELAY', transactional: 'TRANSACTION' };
const PAGE = 32;

export class Connection {
  protected readonly pod: string;
  protected readonly store: MessageStore;

  readonly messages = {
    offsetAt: ({ topic, queue }, time: number) => this.read(Number(this.store.offsetAt(topic, time, queue))),
    atCommitLogOffset: (_topic: string, offset: number) => this.read(this.store.entryAt(BigInt(offset))),
    storedOffset: (group: string, { topic, queue }) => {
      const offset = this.store.offsets.get(`${topic}@${group}@${queue}`);
      return this.read(offset === undefined ? undefined : Number(offset));
    },
    resetOffset: (group: string, { topic, queue }, offset: number) =>
      this.write('reset an offset', () => this.store.offsets.set(`${topic}@${group}@${queue}`, BigInt(offset))),
    read: ({ topic, queue }, from: number, to: number) => this.pages(topic, queue, from, to),
    send: ({ topic, queue }, { body, properties, reconsumeTimes: retries }) =>
      this.write(`send to ${topic}`, () => {
        const { broker, store } = this;
        const { group } = broker;
        if (!store.topics.has(topic)) throw new ReplyError(this.pod, 10, 17, `no topic ${topic}`);
        if (broker !== group.master || group.isStalled(broker) || group.copiesOf(broker) < broker.neededCopies)
          throw new ReplyError(this.pod, 10, 11, 'too few replicas have it');
        const message = { topic, group: group.name, kind: 'copy', id: `${body}`, retries } as Message;
        store.append(message, this.world.now, { queue, content: { body, properties: Object.fromEntries(properties) } });
        group.replicate();
      }),
  };

  constructor(
    protected readonly broker: Broker,
    private readonly world: World,
    private readonly wire: Wire,
    /** What the engine can sign with. */
    private readonly logins: () => readonly Login[],
  ) {
    this.pod = broker.pod;
    this.store = broker.store;
  }

  config() {
    return this.read(new Map(this.broker.settings));
  }

  runtimeInfo() {
    const { broker, store } = this;
    return this.read({
      version: broker.version,
      commitLogMinOffset: store.commitLogMin,
      commitLogMaxOffset: store.commitLog,
      diskRatio: store.diskRatio ?? broker.group.diskRatio,
      writesPerSecond: Number(this.world.now - broker.lastSendAt < 10 * SECOND),
      timedMessages: [...store.timers.values()].reduce((a, b) => a + b, 0),
      unfiledTimers: broker.unfiledTimers,
      undispatchedBytes: Number(broker.hasHalfAMessage),
    });
  }

  replicas() {
    const { group } = this.broker;
    const replicas = group.replicasOf(this.broker);
    const ahead = replicas.filter(({ store }) => store.commitLog > this.store.commitLog).length;
    // In controller mode a master calls a replica in sync only once the controllers have added it to the set.
    const inSync = replicas.filter((replica) => group.isInSync(replica)).length;
    return this.read({ connected: replicas.length, inSync, ahead });
  }

  lastEpoch() {
    return this.read(this.store.lastEpoch);
  }

  epochStart() {
    return this.read({ epoch: this.store.lastEpoch, firstStoredAt: this.broker.electedAt });
  }

  topics() {
    const { topics } = this.store;
    if (!topicTables.has(topics)) topicTables.set(topics, { topics, mapped: new Set() });
    return this.read(topicTables.get(topics));
  }

  groups() {
    return this.read(this.store.groups);
  }

  offsets() {
    if (this.wire.dropsRead()) return Promise.reject(lostFromServer());
    const entries = [...this.store.offsets].map(([key, offset]) => {
      const [topic, group, queue] = key.split('@');
      return { topic, group, queue: Number(queue), offset };
    });
    return this.read(entries);
  }

  queues(topic: string) {
    return this.read(this.store.queuesOf(topic));
  }

  queueEnd(topic: string, queue: number) {
    return this.read(this.store.statsOf(topic, queue).maxOffset);
  }

  neverUsedTopics() {
    const used = new Set([...this.store.queues.keys()].map((key) => key.slice(0, key.lastIndexOf('@'))));
    return this.read(new Set([...this.store.topics.keys()].filter((topic) => !used.has(topic))));
  }

  tagHashes(topic: string, queue: number, from: bigint) {
    return this.read((this.store.tags.get(`${topic}@${queue}`) ?? []).slice(Number(from)));
  }

  timers() {
    return this.read(new Map(this.store.timers));
  }

  delayOffsets() {
    return this.read(new Map(this.store.delivered));
  }

  hasConsumers(group: string) {
    const consumers = this.world.clientsOf?.(this.broker).consumers;
    return this.read(consumers?.some((one) => one.group === group) ?? this.world.hasConsumers);
  }

  clients() {
    return this.read(this.world.clientsOf?.(this.broker) ?? { consumers: [], producers: [] });
  }

  messageTypes() {
    const messages = [...this.store.waiting, ...this.store.log()].map(({ message }) => message);
    const types = new Map<string, Set<string>>();
    for (const { topic, kind } of messages)
      if (kind in TYPES) types.set(topic, (types.get(topic) ?? new Set<string>()).add(TYPES[kind]));
    return this.read(new Map([...types].filter(([, found]) => found.size > 1 || !found.has('NORMAL'))));
  }

  hasOpenTransaction(topic: string) {
    return this.read(this.store.openTransactions.has(topic));
  }

  accounts() {
    return this.read(new Map(this.store.accounts));
  }

  reloadCached() {
    return this.read(undefined);
  }

  /** Does what the controllers' notice of an election would. */
  async announceRole(syncStateSet) {
    const { broker, wire } = this;
    await this.read(undefined);
    wire.assertAlive();
    if (wire.dropsNotice()) return;
    broker.group.announce(broker, syncStateSet);
    broker.group.react();
  }

  updateConfig(settings: Record<string, string>) {
    const { broker } = this;
    const pairs = Object.entries(settings).map(([key, value]) => `${key}=${value.slice(0, 20)}`);
    return this.write(`set ${pairs.join(' ')}`, () => {
      if (broker.turnsSettingsAway) throw new ReplyError(this.pod, 25, 2, 'too busy');
      this.wire.configuring(broker, settings);
      for (const [key, value] of Object.entries(settings)) broker.settings.set(key, value);
      if (settings.brokerPermission && !broker.isMaster && broker.group.master) broker.findsMasterAt = 0;
      broker.group.react();
      if (settings.brokerPermission) this.world.old?.routes.registerAnew(broker);
    });
  }

  /** A broker takes the topics of a batch in turn, up to one that it rejects. */
  putTopics(topics) {
    const described = topics.map(({ topicName, perm }) => `${topicName} (perm ${perm})`);
    return this.write(`put ${described.join(', ')}`, () => {
      const rejected = topics.findIndex(({ attributes }) => attributes?.[UNSUPPORTED_ATTRIBUTE]);
      const taken = rejected < 0 ? topics : topics.slice(0, rejected);
      if (taken.length > 0) this.store.putTopics(taken.map((topic) => this.withPatchedAttributes(topic)));
      this.world.old?.routes.registerTopics(this.broker, taken);
      if (rejected >= 0) throw new ReplyError(this.pod, 513, 1, `unsupported key: ${UNSUPPORTED_ATTRIBUTE}`);
    });
  }

  putGroups(groups) {
    return this.write('put consumer groups', () =>
      this.store.putGroups(
        groups.map((group) => this.withPatchedAttributes(group, this.store.groups.get(group.groupName))),
      ),
    );
  }

  deleteTopic(name: string) {
    return this.write(`delete topic ${name}`, () => this.store.deleteTopic(name));
  }

  deleteGroup(name: string) {
    return this.write(`delete consumer group ${name}`, () => this.store.deleteGroup(name));
  }

  /** A broker answers at once, and deletes later. The world leaves that to `MessageStore.expireBefore`. */
  deleteExpired() {
    return this.write('expire old segments', () => undefined);
  }

  setOffsets(offsets) {
    return this.write('set offsets', () => {
      for (const { topic, group, queue, offset } of offsets) {
        if (!this.store.groups.has(group) && group !== TOOLS_GROUP)
          throw new ReplyError(this.pod, 15, 26, `no consumer group ${group}`);
        if (!this.store.topics.has(topic)) throw new ReplyError(this.pod, 15, 17, `no topic ${topic}`);
        const key = `${topic}@${group}@${queue}`;
        this.wire.settingOffset(this.broker, topic, key, offset);
        this.store.offsets.set(key, offset);
      }
    });
  }

  async putUser(user, exists: boolean) {
    const { accounts } = this.store;
    const old = accounts.get(user.username);
    if (exists !== Boolean(old))
      throw new ReplyError(this.pod, 3001, 1, `${user.username} ${exists ? 'does not exist' : 'exists'}`);
    return this.write(`user ${user.username}`, () => accounts.set(user.username, { acl: old?.acl ?? [], user }));
  }

  deleteUser(name: string) {
    return this.write(`delete user ${name}`, () => this.store.accounts.delete(name));
  }

  putAclEntries(name: string, entries) {
    return this.write(`acl ${name}`, () => entries.forEach((entry) => this.editAcl(name, entry, [entry])));
  }

  deleteAclEntry(name: string, entry) {
    return this.write(`revoke ${name}`, () => this.editAcl(name, entry, []));
  }

  private async *pages(topic: string, queue: number, from: number, to: number) {
    const entries = this.store.from(topic, queue, BigInt(from)).filter(({ offset }) => offset < to);
    const records = entries.map(({ message: { id = '', retries = 0 }, offset, storedAt, content }) => ({
      ...{ topic, queue, queueOffset: Number(offset), bornAt: storedAt, reconsumeTimes: retries, flag: 0, sysFlag: 0 },
      body: Buffer.from(id),
      properties: new Map(Object.entries(content?.properties ?? {})),
    }));
    for (const page of batches(records, PAGE)) yield await this.read(page);
  }

  protected withPatchedAttributes(entry, old = this.store.topics.get(entry.topicName)) {
    const patched = Object.entries({ ...old?.attributes, ...entry.attributes });
    return { ...entry, attributes: Object.fromEntries(patched.filter(([, value]) => value !== null)) };
  }

  private editAcl(name: string, { resource }, added) {
    const { user, acl } = this.store.accounts.get(name);
    this.store.accounts.set(name, { user, acl: [...acl.filter((entry) => entry.resource !== resource), ...added] });
  }

  protected async read<T>(value: T) {
    const { broker } = this;
    if (!broker.alive || !this.world.isReachable(broker)) throw refused(this.pod);
    if (!broker.accepts(this.logins())) throw new LoginError(`${this.pod} takes no login`);
    return value;
  }

  protected async write(what: string, apply: () => unknown) {
    await this.read(undefined);
    const perform = () => {
      if (!this.broker.alive) throw refused(this.pod);
      if (!this.broker.ignoresWrites) apply();
    };
    await this.wire.write(`${what} on ${this.pod}`, perform, lostFromServer);
  }
}
