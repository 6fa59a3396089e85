/** Producers and consumers, as stock clients behave. */
import { MINUTE, SECOND } from './time';
import { READERS, TopicName } from './versions';
import { Broker, Group } from './world/groups';
import { Message } from './world/store';
import { World } from './world/world';

/** A producer sends by the route that it fetched up to this long ago. */
export const ROUTE_AGE_MS = 30 * SECOND;
/** A broker refuses sends from here on. */
const FULL_DISK = 0.9;
const [READ, WRITE] = [4, 2];
const KEYS = [0, 1];

/** A message that waits on its broker: until a time, or at a delay level. */
export interface Postponed {
  readonly ms: number;
  readonly level?: number;
}

export interface Habits {
  /** How long consumers rest between two readings of a queue. */
  readonly restMs: number;
  /** How long they take to find a new queue. */
  readonly discoveryMs: number;
  /** Whether producers send only at the start, and with their last use of a route. */
  readonly quiet: boolean;
  /** What producers of plain topics also send at those two moments. */
  readonly postponed?: Postponed;
}

/** One topic on one group. */
export interface Lane {
  readonly topic: TopicName;
  readonly group: Group;
  readonly offsetKey: string;
  /** When a name server last offered it to producers. */
  routedAt: number;
  readsAt: number;
  found: boolean;
}

export const offersWrites = ({ settings, store }: Broker, topic: string) => {
  const config = store.topics.get(topic);
  return (config?.perm & WRITE) !== 0 && config.writeQueueNums > 0 && settings.get('brokerPermission') === '6';
};

/** A broker stores whatever reaches it, whatever its permission, if it has the room and the copies. */
export const acceptsSends = (broker: Broker) =>
  broker.group.diskRatio < FULL_DISK && broker.group.copiesOf(broker) >= broker.neededCopies;

function readableStoreOf({ group, topic }: Lane) {
  const store = group.master?.store;
  const config = store?.topics.get(topic);
  return config?.perm & READ && config.readQueueNums > 0 ? store : undefined;
}

export class Clients {
  /** Every message that was acknowledged. */
  readonly sent: Message[] = [];
  readonly lanes: Lane[] = [];
  /** Told when a FIFO key goes to another group while its last message is unread. */
  onKeyMoved: (from: string, to: string) => void = () => undefined;
  /** Whether a group of the FIFO topic has been without a master, which moves keys by itself. */
  fifoGroupWasAway = false;
  /** Whether a group's offsets have gone with its volumes. Nobody can then know its topics' readers, to seed theirs. */
  offsetsWereLost = false;
  private readonly lastOfKey: Message[] = [];
  private fifoRoute: Lane[] = [];
  private fifoRouteAt = -Infinity;

  /** Consumers have been reading from the start. */
  constructor(
    private readonly world: World,
    private readonly topics: readonly TopicName[],
    private readonly habits: Habits,
  ) {
    this.lookUpRoutes();
    for (const lane of this.lanes) {
      if (lane.routedAt < world.now) continue;
      Object.assign(lane, { found: true, readsAt: world.now + habits.restMs });
      for (const { store } of lane.group.members) store.offsets.set(lane.offsetKey, 0n);
      if (lane.topic !== 'ledger') this.sendBoth(lane, world.now);
    }
    this.sendInOrder(world.now);
  }

  isSentTo({ routedAt }: Lane) {
    return this.world.now < routedAt + ROUTE_AGE_MS;
  }

  lookUpRoutes() {
    const { groups, now } = this.world;
    if (this.lanes.length < groups.size * this.topics.length) this.addLanes();
    for (const lane of this.lanes) {
      let hasMaster = false;
      for (const member of lane.group.members) {
        hasMaster ||= member.isMaster;
        if (member.isMaster && offersWrites(member, lane.topic)) lane.routedAt = now;
      }
      if (!hasMaster && lane.topic === 'ledger' && this.isSentTo(lane)) this.fifoGroupWasAway = true;
    }
  }

  /** Sends from now until a later time, by routes as old as they can be. */
  produce(until: number) {
    for (const lane of this.lanes) {
      if (lane.topic === 'ledger' || !this.isSentTo(lane)) continue;
      const { master } = lane.group;
      const expiry = master && offersWrites(master, lane.topic) ? Infinity : lane.routedAt + ROUTE_AGE_MS;
      if (expiry <= until) this.sendBoth(lane, expiry);
      else if (!this.habits.quiet) this.send(lane, 'plain', until);
    }
    this.sendInOrder(until);
  }

  /** From a producer that has not fetched a route for a long time. */
  sendLate(group: Group) {
    const lane = this.lanes.find((one) => one.group === group && one.topic === 'orders')!;
    this.send(lane, 'late', this.world.now);
  }

  /** A consumer's time to find a queue counts from when that can be read, and not from the end of the next step. */
  findQueues() {
    for (const lane of this.lanes) {
      if (!lane.found && readableStoreOf(lane))
        Object.assign(lane, { found: true, readsAt: this.world.now + this.habits.discoveryMs });
    }
  }

  consume(atOnce = false) {
    const { now } = this.world;
    this.findQueues();
    for (const lane of this.lanes) {
      const store = readableStoreOf(lane);
      if (!store) continue;
      if (now < lane.readsAt && !atOnce) continue;
      lane.readsAt = now + this.habits.restMs;
      const end = store.endOf(lane.topic);
      const from = store.offsets.get(lane.offsetKey) ?? (this.offsetsWereLost ? 0n : end);
      for (let entry = store.newest.get(lane.topic); entry && entry.offset >= from; entry = entry.previous)
        entry.message.consumed = true;
      store.offsets.set(lane.offsetKey, end);
    }
  }

  private addLanes() {
    for (const group of [...this.world.groups.values()].slice(this.lanes.length / this.topics.length)) {
      for (const topic of this.topics) {
        const offsetKey = `${topic}@${READERS}@0`;
        this.lanes.push({ topic, group, offsetKey, routedAt: -Infinity, readsAt: 0, found: false });
      }
    }
  }

  /** A key's queue is its hash over the queues in the producer's route. */
  private sendInOrder(until: number) {
    if (!this.topics.includes('ledger')) return;
    const { now } = this.world;
    if (now >= this.fifoRouteAt + ROUTE_AGE_MS) {
      this.fifoRoute = this.lanes.filter(({ topic, routedAt }) => topic === 'ledger' && routedAt === now);
      this.fifoRouteAt = now;
    }
    for (const key of this.fifoRoute.length > 0 ? KEYS : []) {
      const lane = this.fifoRoute[key % this.fifoRoute.length];
      const message = this.send(lane, 'FIFO', Math.min(until, this.fifoRouteAt + ROUTE_AGE_MS));
      if (!message) continue;
      const last = this.lastOfKey[key];
      if (last && !last.consumed && !last.excused && last.group !== message.group)
        this.onKeyMoved(last.group, message.group);
      this.lastOfKey[key] = message;
    }
  }

  private sendBoth(lane: Lane, time: number) {
    const { postponed } = this.habits;
    if (!this.habits.quiet || !postponed) this.send(lane, 'plain', time);
    if (!postponed) return;
    const kind = postponed.level === undefined ? 'timed' : `delay level ${postponed.level + 1}`;
    this.send(lane, `${kind}, ${postponed.ms / MINUTE} min`, time, postponed);
  }

  /** A producer goes on sending to a deposed master for as long as that takes it. */
  private send({ topic, group }: Lane, kind: string, time: number, postponed?: Postponed) {
    const broker = group.members.find((member) => member.isMaster && member !== group.master) ?? group.master;
    if (!broker?.store.topics.has(topic) || !acceptsSends(broker) || group.isStalled(broker)) return undefined;
    const { store } = broker;
    const position = store.commitLog + 1n;
    const message = { topic, group: group.name, kind, sentAt: time, position, consumed: false, excused: false };
    // A master that has been cut off drops this once it follows another, and keeps it if it is elected again.
    const isDeposed = group.master !== undefined && broker !== group.master;
    if (broker.wasCutOff)
      Object.assign(message, { onlyOn: store }, isDeposed && { excused: true, lostAt: this.world.now });
    if (postponed) store.hold({ message, dueAt: time + postponed.ms, level: postponed.level }, time);
    else store.append(message, time);
    broker.lastSendAt = time;
    this.sent.push(message);
    return message;
  }
}
