/** The applications that use the old cluster, and the record of what each consumer group is still owed. */
import { HALF_GROUP, HALF_TOPIC } from '../../../lib/model/entries/system-entries';
import { MINUTE } from '../time';
import { READERS } from '../versions';
import { Broker, Group } from '../world/groups';
import { OLD_NAME_SERVERS, OldCluster } from '../world/old-cluster';
import { Message, MessageStore } from '../world/store';
import { World } from '../world/world';
import { Consumer, ConsumerProps, Producer } from './stock-clients';

export const ADMIN = { username: 'old-admin', password: 'secret-of-the-admin' };
export const SHOPPER = { username: 'shopper', password: 'secret-of-the-shopper' };
/** The user that the simulation's charts declare. */
const SHOP = { username: 'shop', password: 'first' };

export const ORDERLY = 'bookkeeping';
export const BROADCAST = 'caches';
export const OFFLINE = 'archive';
/** It has been deleted, and RocketMQ 4 has kept its offsets. */
export const DELETED = 'retired';

export interface Habits {
  /** How long consumers rest between two readings. */
  readonly restMs: number;
  /** Whether producers send only with their last use of a route. */
  readonly quiet: boolean;
  readonly delays: boolean;
  readonly transacts: boolean;
  readonly ordered: boolean;
  readonly broadcasts: boolean;
  readonly hasOfflineGroup: boolean;
  readonly hasDeletedGroup: boolean;
  /** Shifts the clients' timers. */
  readonly phase: number;
}

export interface Sent {
  readonly message: Message;
  /** The consumer groups that have not had it yet. */
  readonly owedTo: Set<string>;
}

interface Reader {
  readonly group: string;
  readonly topic: string;
  /** From when it is owed the topic's messages. */
  readonly since: number;
  /** The stores that took writes when it began. Like any new group, it starts those wherever it first finds their ends. */
  readonly joinsLate?: readonly MessageStore[];
}

export class Traffic {
  readonly unread = new Map<string, Sent>();
  readonly deadLetters = new Set<string>();
  producers: Producer[] = [];
  consumers: Consumer[] = [];
  halves: { readonly group: Group; readonly offset: bigint; readonly message: Message; readonly endsAt: number }[] = [];
  /** By address. */
  masters = new Map<string, Broker>();
  /** Those of the old cluster's applications. */
  nameServers: readonly string[] = OLD_NAME_SERVERS;
  isSending = true;
  sent = 0;
  onRoute: (producer: Producer, isWritable: boolean) => void = () => undefined;
  onRefusal: (master: Broker) => void = () => undefined;
  /** Told when a key goes to another broker group while its last message is unread. */
  onKeyMoved: (last: Message, to: string) => void = () => undefined;
  private readonly readers: Reader[] = [];
  private readonly lastOfKey = new Map<string, Sent>();
  private readonly locals = new Set<Producer | Consumer>();
  private started = 0;

  constructor(
    readonly world: World,
    readonly old: OldCluster,
    readonly habits: Habits,
  ) {
    world.clientsOf = (broker) => ({
      consumers: this.consumers.filter(({ greeted }) => greeted.has(broker)).map(({ connection }) => connection),
      producers: this.producers.filter(({ greeted }) => greeted.has(broker)).map(({ clientId }) => clientId),
    });
    old.putAccount(ADMIN.username, ADMIN.password, { admin: true });
    old.putAccount(SHOPPER.username, SHOPPER.password);
    this.addTopic('orders', { postpones: true });
    this.addConsumer({ group: READERS, topics: ['orders'], fails: true });
    if (habits.broadcasts) this.addConsumer({ group: BROADCAST, topics: ['orders'], isBroadcast: true });
    if (habits.ordered) {
      this.addTopic('ledger', { isOrdered: true }, 1);
      this.addConsumer({ group: ORDERLY, topics: ['ledger'], isOrderly: true });
    }
    if (habits.hasOfflineGroup) old.putGroup(OFFLINE);
    for (const topic of habits.hasOfflineGroup ? this.offlineTopics : []) this.addOffsets(OFFLINE, topic);
    for (const { store } of habits.hasDeletedGroup ? old.masters : []) store.offsets.set(`orders@${DELETED}@0`, 0n);
  }

  /** Makes a topic on the old brokers, with two producers. */
  addTopic(topic: string, more: Partial<Producer> = {}, queues = 2) {
    this.old.putTopic(topic, { readQueueNums: queues, writeQueueNums: queues });
    this.look();
    for (const id of ['a', 'b'])
      this.producers.push(Object.assign(this.producerOf(`172.16.2.2@${topic}-${id}`, topic), more));
  }

  /** A consumer group that starts after its topic's first messages is owed only those from a little later on. */
  addConsumer(props: ConsumerProps) {
    this.old.putGroup(props.group);
    const since = this.sent > 0 ? this.world.now + 2 * MINUTE : 0;
    for (const topic of props.topics) {
      const joinsLate =
        since > 0 ? [...this.world.stores.values()].filter(({ topics }) => topics.get(topic)?.perm === 6) : [];
      this.readers.push({ group: props.group, topic, since, joinsLate });
    }
    this.startConsumer(props);
    // A broker that died before it had stored a new group's first offsets would make that group skip messages.
    this.old.flush(0);
  }

  /** An application that has only ever used the new cluster. */
  addLocalApplication(topic: string, group: string, nameServers: readonly string[]) {
    this.look();
    const producer = new Producer(this, `10.0.9.1@${topic}`, nameServers, [topic], SHOP, this.nextPhase());
    const consumer = new Consumer(this, { group, topics: [topic] }, nameServers, SHOP, this.nextPhase());
    this.readers.push({ group, topic, since: 0 });
    this.locals.add(producer).add(consumer);
    this.producers.push(producer);
    this.consumers.push(consumer);
    consumer.step();
  }

  /** Restarts the old cluster's applications with other name servers. */
  repoint(nameServers: readonly string[]) {
    this.nameServers = nameServers;
    this.look();
    this.producers = this.producers.map((producer) => {
      const { clientId, topic, isOrdered, postpones } = producer;
      if (this.locals.has(producer)) return producer;
      return Object.assign(this.producerOf(clientId, topic), { isOrdered, postpones });
    });
    const running = this.consumers;
    this.consumers = running.filter((consumer) => this.locals.has(consumer));
    for (const { props, offsets } of running.filter((consumer) => !this.locals.has(consumer)))
      this.startConsumer(props, props.isBroadcast ? offsets : undefined);
  }

  startOfflineGroup() {
    if (this.habits.hasOfflineGroup) this.startConsumer({ group: OFFLINE, topics: this.offlineTopics });
  }

  step() {
    this.look();
    for (const master of this.masters.values()) if (master === master.group.master) this.deliver(master);
    for (const client of [...this.consumers, ...this.producers]) client.step();
    this.replicate();
  }

  acknowledge({ group, store }: Broker, topic: string, kind: string, key?: string): Message {
    const { now } = this.world;
    const message = {
      topic,
      group: group.name,
      kind,
      id: `${++this.sent}`,
      sentAt: now,
      position: store.commitLog + 1n,
    };
    const hasBegun = ({ group: name, since, joinsLate }: Reader) =>
      since <= now && (!joinsLate?.includes(store) || store.offsets.has(`${topic}@${name}@0`));
    const owed = this.readers.filter((reader) => reader.topic === topic && hasBegun(reader));
    const sent = { message: message as Message, owedTo: new Set(owed.map((reader) => reader.group)) };
    if (owed.length > 0) this.unread.set(message.id, sent);
    if (key === undefined) return sent.message;
    const last = this.lastOfKey.get(key);
    if (last?.owedTo.has(ORDERLY) && last.message.group !== group.name) this.onKeyMoved(last.message, group.name);
    this.lastOfKey.set(key, sent);
    return sent.message;
  }

  noteRead(id: string, group: string) {
    const owedTo = this.unread.get(id)?.owedTo;
    if (owedTo?.delete(group) && owedTo.size === 0) this.unread.delete(id);
  }

  private get offlineTopics() {
    return this.habits.ordered ? ['orders', 'ledger'] : ['orders'];
  }

  private addOffsets(group: string, topic: string) {
    this.readers.push({ group, topic, since: 0 });
    for (const { store } of this.old.masters)
      for (const queue of store.queuesOf(topic).keys()) store.offsets.set(`${topic}@${group}@${queue}`, 0n);
  }

  private producerOf(clientId: string, topic: string) {
    return new Producer(this, clientId, this.nameServers, [topic], SHOPPER, this.nextPhase());
  }

  private startConsumer(props: ConsumerProps, offsets?: Map<string, bigint>) {
    this.look();
    const consumer = new Consumer(this, props, this.nameServers, SHOPPER, this.nextPhase());
    if (offsets) consumer.offsets = offsets;
    this.consumers.push(consumer);
    consumer.greetAll();
    consumer.step();
    this.replicate();
  }

  /** Replication is synchronous, so whatever a client has been told is stored is on the replicas too. */
  private replicate() {
    for (const group of this.world.groups.values()) group.replicate();
  }

  private nextPhase() {
    return this.habits.phase + 13 * this.started++;
  }

  private look() {
    const { routes } = this.old;
    routes.react();
    this.masters = new Map(routes.brokers.filter((one) => one === one.group.master).map((one) => [one.address, one]));
  }

  /** A master writes delayed messages and committed transactions into their topics, whether or not it is closed. */
  private deliver({ store, group }: Broker) {
    const { now } = this.world;
    store.deliverDue(now);
    if (!store.queues.has(`${HALF_TOPIC}@0`)) return;
    const ended = this.halves.filter((half) => half.group === group && half.endsAt <= now);
    for (const { message } of ended) store.append(message, now);
    this.halves = this.halves.filter((half) => !ended.includes(half));
    const open = this.halves.find((half) => half.group === group);
    store.offsets.set(`${HALF_TOPIC}@${HALF_GROUP}@0`, open?.offset ?? store.endOf(HALF_TOPIC));
  }
}
