export const SCHEDULE_TOPIC = 'SCHEDULE_TOPIC_XXXX';

export const topicConfig = (topicName: string, more = {}) => ({
  topicName,
  readQueueNums: 2,
  writeQueueNums: 2,
  perm: 6,
  order: false,
  attributes: {},
  ...more,
});

export interface Message {
  readonly topic: string;
  readonly group: string;
  readonly kind: string;
  /** Its body, which its retries and copies share. */
  readonly id?: string;
  readonly retries?: number;
  readonly sentAt: number;
  /** Where the commit log ended once it was stored. */
  position: bigint;
  consumed: boolean;
  /** Whether an accident may have cost it. */
  excused: boolean;
  /** When an accident took its last copy. */
  lostAt?: number;
  /** The store of the master that took it while it was cut off. */
  onlyOn?: MessageStore;
}

/** What a producer sent. Only a message that is read through a broker's port needs it. */
export interface Content {
  readonly body: Buffer;
  readonly properties: Readonly<Record<string, string>>;
  readonly sysFlag?: number;
  readonly retries?: number;
}

/** A topic's messages, newest first. Entries never change, so a replica can share them with its master. */
export interface Entry {
  readonly message: Message;
  readonly queue: number;
  readonly offset: bigint;
  /** Where it starts in the commit log. */
  readonly start: bigint;
  readonly storedAt: number;
  readonly content?: Content;
  readonly previous?: Entry;
}

/** The simulation's clients use the first queue of each topic, and each of their messages takes one byte. */
interface Placing {
  readonly queue?: number;
  readonly bytes?: bigint;
  readonly content?: Content;
}

interface Waiting {
  readonly message: Message;
  readonly dueAt: number;
  /** The queue of its delay level. A timed message has none. */
  readonly level?: number;
}

export const REVIVE_LOG = 'rmq_sys_REVIVE_LOG_mq';
export const SYSTEM_TOPICS = new Map([
  [SCHEDULE_TOPIC, topicConfig(SCHEDULE_TOPIC, { readQueueNums: 18 })],
  [REVIVE_LOG, topicConfig(REVIVE_LOG)],
]);

const MARKS_APART = 5n;

/** What a broker keeps on its volume. Its tables of topics and consumer groups are shared, so they are replaced, never changed. */
export class MessageStore {
  topics = SYSTEM_TOPICS;
  groups = new Map();
  accounts = new Map();
  /** By `topic@group@queue`. */
  offsets = new Map<string, bigint>();
  commitLog = 0n;
  commitLogMin = 0n;
  /** How full it is, if that differs from the other volumes of its group. */
  diskRatio?: number = undefined;
  /** The newest election that its log has messages of. */
  lastEpoch = 0;
  /** By `topic@queue`. */
  queues = new Map<string, { minOffset: bigint; maxOffset: bigint; lastUpdateTimestamp: number }>();
  /** The hash of each message's tag, by `topic@queue`. */
  tags = new Map<string, bigint[]>();
  /** How many timed messages each topic is still owed. */
  timers = new Map<string, number>();
  /** The topics that have one. */
  openTransactions = new Set<string>();
  /** How far each delay level has been delivered. */
  delivered = new Map<number, bigint>();
  newest = new Map<string, Entry>();
  waiting: readonly Waiting[] = [];
  /** How many timers its log has ever had, and how many of those its broker has filed. */
  timersStored = 0;
  timersFiled = 0;
  /** What the controllers know its broker by. */
  brokerId?: number;
  lostId?: string;
  /** The id of each start on it. */
  starts: readonly string[] = [];
  /** Names the loss while its broker waits for data. */
  loss?: string;
  /** Whether it has been mended or refilled, or has lost power, since its last start. */
  isShortened = false;
  /** Its log as it was some messages ago. */
  earlier?: MessageStore;
  /** Where its log ended before it was damaged, until that is mended. A power cut can leave that unknown. */
  had?: { readonly offset: bigint; readonly epoch: number; readonly isKnown: boolean };

  /** The store of a static master that had less than this one, and where its log ended then. No later byte is alike. */
  parted?: { readonly from: MessageStore; readonly at: bigint };

  /** Where the log of another member ended when that was elected, until this one has followed it. */
  divergesAt?: bigint;

  /** Up to here it has what its master acknowledged. */
  get trueEnd() {
    const { commitLog, divergesAt = commitLog } = this;
    return this.parted?.at ?? (divergesAt < commitLog ? divergesAt : commitLog);
  }

  clone() {
    const { topics, groups, brokerId, lostId, starts } = this;
    const clone = Object.assign(new MessageStore(), { topics, groups, brokerId, lostId, starts });
    clone.accounts = new Map(this.accounts);
    clone.copyLog(this);
    clone.timersFiled = this.timersFiled;
    clone.copyOffsets(this);
    return clone;
  }

  putTopics(topics) {
    this.topics = new Map(this.topics);
    for (const topic of topics) this.topics.set(topic.topicName, topic);
  }

  putGroups(groups) {
    this.groups = new Map(this.groups);
    for (const group of groups) this.groups.set(group.groupName, group);
  }

  deleteTopic(topic: string) {
    (this.topics = new Map(this.topics)).delete(topic);
    this.newest.delete(topic);
    for (const table of [this.queues, this.offsets])
      for (const key of table.keys()) if (key.startsWith(`${topic}@`)) table.delete(key);
  }

  deleteGroup(group: string) {
    (this.groups = new Map(this.groups)).delete(group);
    for (const key of this.offsets.keys()) if (key.includes(`@${group}@`)) this.offsets.delete(key);
  }

  copyLog(master: MessageStore) {
    this.commitLog = master.commitLog;
    this.lastEpoch = master.lastEpoch;
    this.timersStored = master.timersStored;
    this.earlier = master.earlier;
    this.queues = new Map(master.queues);
    this.newest = new Map(master.newest);
    if (this.waiting === master.waiting) return;
    this.waiting = master.waiting;
    this.timers = new Map(master.timers);
    this.delivered = new Map(master.delivered);
  }

  /** Keeps the log as it is now, as a point that damage can take it back to. */
  mark() {
    if (this.commitLog < (this.earlier?.commitLog ?? 0n) + MARKS_APART) return;
    const earlier = new MessageStore();
    earlier.copyLog(this);
    this.earlier = earlier;
  }

  /** Takes the log back by so many marks. Says whether it had anything to lose. */
  shorten(marks: number, isKnown: boolean) {
    let left = this.earlier;
    while (left && (left.commitLog >= this.commitLog || --marks > 0)) left = left.earlier;
    if (this.commitLog === 0n) return false;
    this.had ??= { offset: this.commitLog, epoch: this.lastEpoch, isKnown };
    this.copyLog(left ?? Object.assign(new MessageStore(), { lastEpoch: Math.min(1, this.lastEpoch) }));
    if (this.parted && this.parted.at >= this.commitLog) this.parted = undefined;
    return true;
  }

  /** Offsets are merged, never removed. */
  copyOffsets(master: MessageStore) {
    for (const [key, offset] of master.offsets) this.offsets.set(key, offset);
  }

  /** The messages of a topic, or of all topics, oldest first. */
  log(topic?: string) {
    const entries: Entry[] = [];
    for (const newest of topic === undefined ? this.newest.values() : [this.newest.get(topic)])
      for (let entry = newest; entry; entry = entry.previous) entries.push(entry);
    return entries.sort((a, b) => Number(a.start - b.start));
  }

  /** The messages of a queue from an offset on, oldest first. */
  from(topic: string, queue: number, offset: bigint) {
    const entries: Entry[] = [];
    for (let entry = this.newest.get(topic); entry; entry = entry.previous) {
      if (entry.queue !== queue) continue;
      if (entry.offset < offset) break;
      entries.push(entry);
    }
    return entries.reverse();
  }

  has(message: Message) {
    return [...this.log(message.topic), ...this.waiting].some((entry) => entry.message === message);
  }

  entryAt(start: bigint) {
    return this.log().find((entry) => entry.start === start);
  }

  statsOf(topic: string, queue: number) {
    return this.queues.get(`${topic}@${queue}`) ?? { minOffset: 0n, maxOffset: 0n, lastUpdateTimestamp: 0 };
  }

  /** The figures of each queue that a broker lists for a topic. */
  queuesOf(topic: string) {
    const { readQueueNums = 0 } = this.topics.get(topic) ?? {};
    // A broker gives this topic 18 queues, however many delay levels it has.
    const length = topic === SCHEDULE_TOPIC ? Math.min(18, readQueueNums) : readQueueNums;
    return new Map(Array.from({ length }, (_, queue) => [queue, this.statsOf(topic, queue)]));
  }

  endOf(topic: string, queue = 0) {
    return this.offsetAt(topic, Infinity, queue);
  }

  /** The offset of the first message that was stored at that time or later, and has not expired. */
  offsetAt(topic: string, time: number, queue = 0) {
    let entry = this.newest.get(topic);
    while (entry && (entry.queue !== queue || entry.storedAt >= time)) entry = entry.previous;
    const [offset, { minOffset }] = [(entry?.offset ?? -1n) + 1n, this.statsOf(topic, queue)];
    return offset > minOffset ? offset : minOffset;
  }

  append(message: Message, time: number, { queue = 0, bytes = 1n, content }: Placing = {}) {
    const { topic } = message;
    const [offset, { minOffset }] = [this.endOf(topic, queue), this.statsOf(topic, queue)];
    const previous = this.newest.get(topic);
    this.newest.set(topic, { message, queue, offset, start: this.commitLog, storedAt: time, content, previous });
    this.queues.set(`${topic}@${queue}`, { minOffset, maxOffset: offset + 1n, lastUpdateTimestamp: time });
    this.commitLog += bytes;
    return offset;
  }

  expireBefore(time: number) {
    for (const [key, stats] of this.queues) {
      const [topic, queue] = key.split('@');
      this.queues.set(key, { ...stats, minOffset: this.offsetAt(topic, time, Number(queue)) });
    }
  }

  hold(waiting: Waiting, time: number) {
    const { message, level } = waiting;
    this.waiting = [...this.waiting, waiting];
    this.commitLog++;
    if (level === undefined) this.timersFiled = ++this.timersStored;
    if (level === undefined) return void this.timers.set(message.topic, (this.timers.get(message.topic) ?? 0) + 1);
    const key = `${SCHEDULE_TOPIC}@${level}`;
    const maxOffset = (this.queues.get(key)?.maxOffset ?? 0n) + 1n;
    this.queues.set(key, { minOffset: 0n, maxOffset, lastUpdateTimestamp: time });
  }

  /** A broker moves what is due into its topic's queue, whatever has become of the topic. */
  deliverDue(time: number) {
    if (!this.waiting.some(({ dueAt }) => dueAt <= time)) return;
    for (const { message, dueAt, level } of this.waiting) {
      if (dueAt > time) continue;
      this.append(message, time);
      if (level === undefined) this.timers.set(message.topic, this.timers.get(message.topic)! - 1);
      else this.delivered.set(level, (this.delivered.get(level) ?? 0n) + 1n);
    }
    this.waiting = this.waiting.filter(({ dueAt }) => dueAt > time);
  }
}
