import { ConnectionError } from '../../../lib/remoting/errors';
import { LoginError } from '../../../lib/remoting/signing';

export const SCHEDULE_TOPIC = 'SCHEDULE_TOPIC_XXXX';
export const DEFAULT_DELAY_LEVELS = '1s 5s 10s 30s 1m 2m 3m 4m 5m 6m 7m 8m 9m 10m 20m 30m 1h 2h';

export const topicConfig = (topicName: string, more = {}) => ({
  topicName,
  readQueueNums: 2,
  writeQueueNums: 2,
  perm: 6,
  order: false,
  attributes: {},
  ...more,
});

/** What a broker keeps on its volume. */
export class Store {
  topics = new Map();
  groups = new Map();
  offsets = new Map<string, bigint>();
  commitLog = 0n;
  commitLogMin = 0n;
  /** The newest election that its log has messages of. */
  lastEpoch = 0;
  /** By `topic@queue`. */
  queues = new Map<string, { minOffset: bigint; maxOffset: bigint; lastUpdateTimestamp: number }>();
  tags = new Map<string, bigint[]>();
  timers = new Map<string, number>();
  /** The topics that have one. */
  openTransactions = new Set<string>();
  accounts = new Map();
  /** How far each delay level has been delivered. */
  delivered = new Map<number, bigint>();

  /** Takes a master's messages and offsets, as a replica does. */
  copy(master: Store) {
    this.commitLog = master.commitLog;
    for (const field of ['queues', 'offsets', 'timers', 'delivered'] as const)
      this[field] = new Map(master[field] as never) as never;
  }
}

/** A broker's process, behind the interfaces of `BrokerAdmin` and `AccountAdmin`. */
export class FakeBroker {
  reachable = true;
  /** Answers "ok" to writes and does nothing, as a real one can. */
  deaf = false;
  inSync = 0;
  catchingUp = 0;
  /** Whether it follows a master that has stepped down. */
  stray = false;
  ticks = 0;
  /** It may throw, as when a reply is lost. */
  afterWrite: () => void = () => undefined;
  writesPerSecond = 0;
  diskRatio = 0.25;
  unfiledTimers = 0;
  undispatchedBytes = 0;
  /** Does what the controllers' notice of an election would. */
  onRole: (syncStateSet) => void = () => undefined;
  /** What the caller can sign with. */
  logins: () => readonly { username: string; password: string }[] = () => [];

  constructor(
    readonly pod: string,
    readonly group: string,
    readonly version: string,
    readonly settings: Map<string, string>,
    readonly store: Store,
    private readonly onWrite: (what: string) => void,
  ) {}

  get address() {
    return `${this.settings.get('brokerIP1')}:${this.settings.get('listenPort')}`;
  }

  get isMaster() {
    return this.settings.get('brokerId') === '0';
  }

  get writable() {
    return this.isMaster && this.settings.get('brokerPermission') === '6';
  }

  config() {
    return this.read(new Map(this.settings));
  }

  runtimeInfo() {
    return this.read({
      version: this.version,
      commitLogMinOffset: this.store.commitLogMin,
      commitLogMaxOffset: this.store.commitLog,
      diskRatio: this.diskRatio,
      writesPerSecond: this.writesPerSecond,
      timedMessages: [...this.store.timers.values()].reduce((a, b) => a + b, 0),
      unfiledTimers: this.unfiledTimers,
      undispatchedBytes: this.undispatchedBytes,
    });
  }

  replicas() {
    return this.read({ connected: this.inSync + this.catchingUp, inSync: this.inSync });
  }

  lastEpoch() {
    return this.read(this.store.lastEpoch);
  }

  topics() {
    return this.read({ topics: new Map(this.store.topics), mapped: new Set() });
  }

  groups() {
    return this.read(new Map(this.store.groups));
  }

  offsets() {
    const entries = [...this.store.offsets].map(([key, offset]) => {
      const [topic, group, queue] = key.split('@');
      return { topic, group, queue: Number(queue), offset };
    });
    return this.read(entries);
  }

  updateConfig(settings: Record<string, string>) {
    return this.write(`configure ${Object.keys(settings)}`, Object.entries(settings), ([key, value]) =>
      this.settings.set(key, value),
    );
  }

  queues(topic: string) {
    const { readQueueNums = 0 } = this.store.topics.get(topic) ?? {};
    // A broker gives this topic 18 queues, however many delay levels it has.
    const length = topic === SCHEDULE_TOPIC ? Math.min(18, readQueueNums) : readQueueNums;
    const empty = { minOffset: 0n, maxOffset: 0n, lastUpdateTimestamp: 0 };
    return this.read(new Map(Array.from({ length }, (_, i) => [i, this.store.queues.get(`${topic}@${i}`) ?? empty])));
  }

  queueEnd(topic: string, queue: number) {
    return this.read(this.store.queues.get(`${topic}@${queue}`)?.maxOffset ?? 0n);
  }

  async announceRole(syncStateSet) {
    await this.read(undefined);
    this.onRole(syncStateSet);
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

  hasConsumers() {
    return this.read(false);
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

  putUser(user, exists: boolean) {
    const old = this.store.accounts.get(user.username);
    if (exists !== Boolean(old)) throw new Error(`${user.username} ${old ? 'exists' : 'does not exist'}`);
    return this.write(`user ${user.username}`, [user], () =>
      this.store.accounts.set(user.username, { acl: old?.acl ?? [], user }),
    );
  }

  deleteUser(name: string) {
    return this.write(`delete user ${name}`, [name], () => this.store.accounts.delete(name));
  }

  putAclEntries(name: string, entries) {
    return this.write(`acl ${name}`, entries, (entry) => this.editAcl(name, entry, [entry]));
  }

  deleteAclEntry(name: string, entry) {
    return this.write(`revoke ${name}`, [entry], () => this.editAcl(name, entry, []));
  }

  deleteTopic(name: string) {
    return this.write(`delete topic ${name}`, [name], () => this.store.topics.delete(name));
  }

  deleteGroup(name: string) {
    return this.write(`delete group ${name}`, [name], () => this.store.groups.delete(name));
  }

  putTopics(topics) {
    return this.write('topics', topics, (topic) => {
      const patched = Object.entries({ ...this.store.topics.get(topic.topicName)?.attributes, ...topic.attributes });
      this.store.topics.set(topic.topicName, {
        ...topic,
        attributes: Object.fromEntries(patched.filter(([, value]) => value !== null)),
      });
    });
  }

  putGroups(groups) {
    return this.write('groups', groups, (group) => this.store.groups.set(group.groupName, group));
  }

  setOffsets(offsets) {
    return this.write('offsets', offsets, ({ topic, group, queue, offset }) =>
      this.store.offsets.set(`${topic}@${group}@${queue}`, offset),
    );
  }

  private editAcl(name: string, { resource }, added) {
    const { user, acl } = this.store.accounts.get(name);
    this.store.accounts.set(name, { user, acl: [...acl.filter((entry) => entry.resource !== resource), ...added] });
  }

  protected async read<T>(value: T) {
    const accepts = ({ username, password }) => this.store.accounts.get(username)?.user.password === password;
    if (this.settings.has('authenticationEnabled') && !this.logins().some(accepts))
      throw new LoginError(`${this.pod} takes no login`);
    if (!this.reachable) throw new ConnectionError(`cannot reach ${this.pod}`);
    return value;
  }

  protected async write(what: string, items, apply) {
    await this.read(undefined);
    this.onWrite(`${what} on ${this.pod}`);
    if (!this.deaf) for (const item of items) apply(item);
    this.afterWrite();
  }
}
