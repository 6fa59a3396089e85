import { ConnectionError } from '../../../lib/remoting/errors';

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
}

/** A broker's process, behind the interface of `BrokerAdmin`. */
export class FakeBroker {
  reachable = true;
  /** Answers "ok" to writes and does nothing, as a real one can. */
  deaf = false;
  replicas = 0;

  constructor(
    readonly pod: string,
    readonly group: string,
    readonly version: string,
    readonly settings: Map<string, string>,
    readonly store: Store,
    private readonly onWrite: (what: string) => void,
  ) {}

  get address() {
    return `${this.settings.get('brokerIP1')}:10911`;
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
    return this.read({ version: this.version, commitLogMaxOffset: this.store.commitLog, diskRatio: 0.25 });
  }

  replicasInSync() {
    return this.read(this.replicas);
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
    return this.write(`configure ${Object.keys(settings)}`, Object.entries(settings), ([key, value]) => this.settings.set(key, value));
  }

  createTopics(topics) {
    return this.write('topics', topics, (topic) => this.store.topics.set(topic.topicName, topic));
  }

  createGroups(groups) {
    return this.write('groups', groups, (group) => this.store.groups.set(group.groupName, group));
  }

  setOffsets(offsets) {
    return this.write('offsets', offsets, ({ topic, group, queue, offset }) => this.store.offsets.set(`${topic}@${group}@${queue}`, offset));
  }

  protected async read<T>(value: T) {
    if (!this.reachable) throw new ConnectionError(`cannot reach ${this.pod}`);
    return value;
  }

  protected async write(what: string, items, apply) {
    await this.read(undefined);
    this.onWrite(`${what} on ${this.pod}`);
    if (!this.deaf) for (const item of items) apply(item);
  }
}
