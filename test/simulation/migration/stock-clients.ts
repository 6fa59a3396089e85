/** Java clients of RocketMQ 4.9. Each sees only the brokers that one of its name servers listed when it last asked. */
import { deadLetterTopic, retryTopic } from '../../../lib/model/entries/entries';
import { Login } from '../../../lib/model/entries/credentials';
import { HALF_TOPIC } from '../../../lib/model/entries/system-entries';
import { ConnectedConsumer } from '../../../lib/remoting/clients';
import { acceptsSends, ROUTE_AGE_MS } from '../clients';
import { MINUTE, SECOND } from '../time';
import { Broker } from '../world/groups';
import { Queues } from '../world/routes';
import { Message, topicConfig } from '../world/store';
import type { Traffic } from './traffic';

const [READ, WRITE] = [4, 2];
const HEARTBEAT_MS = 30 * SECOND;
/** A consumer takes up a queue that it has found within this time. */
const REBALANCE_MS = 20 * SECOND;
const RETRY = { ms: 10 * SECOND, level: 2 };
const DELAY = { ms: 3 * MINUTE, level: 6 };
const MOST_RETRIES = 2;

export const writable = (route: readonly Queues[]) => route.filter(({ perm }) => perm & WRITE);

function makeTopic({ store }: Broker, topic: string) {
  if (!store.topics.has(topic)) store.putTopics([topicConfig(topic, { readQueueNums: 1, writeQueueNums: 1 })]);
}

export abstract class StockClient {
  readonly greeted = new WeakSet<Broker>();
  protected readonly routes = new Map<string, Queues[]>();
  protected pollsAt: number;
  private greetsAt = 0;

  constructor(
    protected readonly traffic: Traffic,
    readonly clientId: string,
    readonly nameServers: readonly string[],
    protected readonly topics: readonly string[],
    private readonly login: Login,
    /** Where its timers stand, and which name server it prefers. */
    private readonly phase: number,
  ) {
    this.pollsAt = this.now + ((phase * SECOND) % ROUTE_AGE_MS);
    this.greetsAt = this.now + ((7 * phase * SECOND) % HEARTBEAT_MS);
    for (const topic of topics) this.lookUp(topic);
  }

  get nameServer() {
    const running = this.traffic.old.routes.nameServersAt(this.nameServers);
    return running.at(this.phase % running.length);
  }

  protected get now() {
    return this.traffic.world.now;
  }

  step() {
    this.work();
    if (this.now >= this.pollsAt) {
      this.pollsAt = this.now + ROUTE_AGE_MS;
      for (const topic of this.topics) this.lookUp(topic);
    }
    if (this.now >= this.greetsAt) this.greetAll();
  }

  greetAll() {
    this.greetsAt = this.now + HEARTBEAT_MS;
    for (const queues of [...this.routes.values()].flat()) {
      const master = this.reach(queues);
      if (master) this.greet(master);
    }
  }

  protected abstract work(): void;

  protected greet(master: Broker) {
    this.greeted.add(master);
  }

  /** A client keeps a route that no name server has any more. */
  protected lookUp(topic: string) {
    const { nameServer } = this;
    const route = nameServer ? this.traffic.old.routes.routeOn(nameServer, topic) : [];
    if (route.length > 0) this.routes.set(topic, route);
  }

  /** A producer asks again at each send for which it has no queue. */
  protected queuesToSend(topic: string) {
    if (writable(this.routes.get(topic) ?? []).length === 0) this.lookUp(topic);
    return writable(this.routes.get(topic) ?? []);
  }

  protected reach({ address }: Queues) {
    const master = this.traffic.masters.get(address);
    return master?.accepts([this.login]) ? master : undefined;
  }

  /** A broker stores what reaches it, whatever its own permission and the topic's. */
  protected reachToSend(queues: Queues, topic: string) {
    const master = this.traffic.masters.get(queues.address);
    if (master && !this.reach(queues)) this.traffic.onRefusal(master);
    return master?.store.topics.has(topic) && this.reach(queues) && takesSends(master) ? master : undefined;
  }
}

const takesSends = (master: Broker) =>
  !master.settings.has('inSyncReplicas') || (acceptsSends(master) && !master.group.isStalled(master));

/** It uses every queue of a route, and postpones messages as late as that route lets it. */
export class Producer extends StockClient {
  isOrdered = false;
  postpones = false;

  get topic() {
    return this.topics[0];
  }

  protected work() {
    const { traffic, topic } = this;
    if (!traffic.isSending) return;
    const route = this.queuesToSend(topic);
    traffic.onRoute(this, route.length > 0);
    const isLastUse = this.now >= this.pollsAt;
    if (traffic.habits.quiet && !isLastUse) return;
    const places = route.flatMap((queues) => Array.from({ length: queues.count }, (_, queue) => ({ queues, queue })));
    if (this.isOrdered) return this.sendInOrder(places);
    for (const { queues, queue } of places) {
      const master = this.reachToSend(queues, topic);
      master?.store.append(traffic.acknowledge(master, topic, 'plain'), this.now, { queue });
      if (master && queue === 0 && isLastUse && this.postpones) this.postpone(master);
    }
  }

  private sendInOrder(places: readonly { queues: Queues; queue: number }[]) {
    for (const key of places.length > 0 ? [0, 1, 2] : []) {
      const { queues, queue } = places[key % places.length];
      const master = this.reachToSend(queues, this.topic);
      const message = master && this.traffic.acknowledge(master, this.topic, 'ordered', `${key} of ${this.clientId}`);
      if (message) master.store.append(message, this.now, { queue });
    }
  }

  private postpone(master: Broker) {
    const { traffic, topic, now } = this;
    const { store, group } = master;
    if (traffic.habits.delays) {
      const message = traffic.acknowledge(master, topic, 'delayed');
      store.hold({ message, dueAt: now + DELAY.ms, level: DELAY.level }, now);
    }
    if (!traffic.habits.transacts) return;
    makeTopic(master, HALF_TOPIC);
    const offset = store.append({ topic: HALF_TOPIC } as Message, now);
    const message = traffic.acknowledge(master, topic, 'transactional');
    traffic.halves.push({ group, offset, message, endsAt: now + 2.5 * MINUTE });
  }
}

export interface ConsumerProps {
  readonly group: string;
  readonly topics: readonly string[];
  readonly isOrderly?: boolean;
  readonly isBroadcast?: boolean;
  /** Whether it fails some messages once, and a few every time. */
  readonly fails?: boolean;
}

export class Consumer extends StockClient {
  /** By `topic brokerName queue`. A broadcast consumer keeps them on its own disk. */
  offsets = new Map<string, bigint>();
  private readonly foundAt = new Map<string, number>();
  private readonly startedAt = this.now;
  private readsAt = 0;

  constructor(
    traffic: Traffic,
    readonly props: ConsumerProps,
    nameServers: readonly string[],
    login: Login,
    phase: number,
  ) {
    const topics = [...props.topics, ...(props.isBroadcast ? [] : [retryTopic(props.group)])];
    super(traffic, `172.16.2.1@${props.group}`, nameServers, topics, login, phase);
  }

  get connection(): ConnectedConsumer {
    const { clientId, topics, nameServers } = this;
    const { group, isBroadcast = false, isOrderly = false } = this.props;
    return {
      group,
      clientId,
      topics,
      isBroadcast,
      isOrderly,
      nameServers,
      offsets: new Map(isBroadcast ? this.offsets : []),
    };
  }

  /** A broker makes the consumer group if it may, and then its retry topic. */
  protected override greet(master: Broker) {
    const { group, isBroadcast } = this.props;
    const { store, settings } = master;
    if (!store.groups.has(group) && settings.get('autoCreateSubscriptionGroup') !== 'false')
      store.putGroups([{ groupName: group, consumeBroadcastEnable: true }]);
    if (!store.groups.has(group)) return;
    super.greet(master);
    if (!isBroadcast) makeTopic(master, retryTopic(group));
  }

  protected work() {
    const isDue = this.now >= this.readsAt;
    if (isDue) this.readsAt = this.now + this.traffic.habits.restMs;
    const found = new Set<string>();
    for (const [topic, route] of this.routes)
      for (const queues of route.filter(({ perm }) => perm & READ))
        for (let queue = 0; queue < queues.count; queue++) {
          const key = `${topic} ${queues.group} ${queue}`;
          found.add(key);
          const master = this.hasTakenUp(key) && this.reach(queues);
          if (!master) continue;
          if (!this.offsets.has(key)) this.offsets.set(key, this.startOn(master, topic, queue));
          if (isDue) this.read(master, topic, queue, key);
        }
    for (const key of this.foundAt.keys()) if (!found.has(key)) this.drop(key);
  }

  private hasTakenUp(key: string) {
    if (!this.foundAt.has(key)) this.foundAt.set(key, this.now === this.startedAt ? -Infinity : this.now);
    return this.now >= this.foundAt.get(key)! + REBALANCE_MS;
  }

  private drop(key: string) {
    this.foundAt.delete(key);
    if (!this.props.isBroadcast) this.offsets.delete(key);
  }

  /** Without an offset it starts at the end of a queue, but for a retry topic's. */
  private startOn({ store }: Broker, topic: string, queue: number) {
    const stored = this.props.isBroadcast ? undefined : store.offsets.get(`${topic}@${this.props.group}@${queue}`);
    return stored ?? (topic.startsWith('%RETRY%') ? 0n : store.endOf(topic, queue));
  }

  private read(master: Broker, topic: string, queue: number, key: string) {
    const { group, isBroadcast } = this.props;
    if (!this.greeted.has(master)) this.greet(master);
    if (!this.greeted.has(master) || !master.store.topics.has(topic)) return;
    for (const { message, offset } of master.store.from(topic, queue, this.offsets.get(key)!)) {
      if (!this.handle(message, master)) break;
      this.offsets.set(key, offset + 1n);
    }
    if (!isBroadcast) master.store.offsets.set(`${topic}@${group}@${queue}`, this.offsets.get(key)!);
  }

  /** Says whether the consumer is rid of the message. */
  private handle(message: Message, master: Broker) {
    const { id, retries = 0 } = message;
    const fails = this.props.fails && (Number(id) % 37 === 0 || (Number(id) % 10 === 0 && retries === 0));
    if (!fails) this.traffic.noteRead(id!, this.props.group);
    return !fails || this.sendBack(message, master);
  }

  /** A closed broker refuses a retry, and the consumer then sends it to the retry topic like a producer. */
  private sendBack({ id, retries = 0 }: Message, source: Broker) {
    const { group } = this.props;
    const topic = retryTopic(group);
    const perm = Number(source.settings.get('brokerPermission')) & (source.store.topics.get(topic)?.perm ?? 0);
    const elsewhere = () => this.queuesToSend(topic).flatMap((queues) => this.reachToSend(queues, topic) ?? []);
    const master = perm & WRITE && takesSends(source) ? source : elsewhere().at(-1);
    if (!master) return false;
    if (retries < MOST_RETRIES) {
      const message = { topic, kind: 'retry', id, retries: retries + 1 } as Message;
      master.store.hold({ message, dueAt: this.now + RETRY.ms, level: RETRY.level }, this.now);
      return true;
    }
    makeTopic(master, deadLetterTopic(group));
    master.store.append({ topic: deadLetterTopic(group), kind: 'dead letter', id, retries } as Message, this.now);
    this.traffic.noteRead(id!, group);
    this.traffic.deadLetters.add(id!);
    return true;
  }
}
