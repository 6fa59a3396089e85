import { SCHEDULE_TOPIC, Store, topicConfig } from '../../unit/support/fake-broker';

export interface Message {
  readonly topic: string;
  readonly group: string;
  readonly kind: string;
  readonly sentAt: number;
  /** Where the commit log ended once it was stored. */
  position: bigint;
  consumed: boolean;
  /** Whether an accident may have cost it. */
  excused: boolean;
  /** When an accident took its last copy. */
  lostAt?: number;
}

/** A queue's messages, newest first. Entries never change, so a replica can share them with its master. */
export interface Entry {
  readonly message: Message;
  readonly offset: bigint;
  readonly storedAt: number;
  readonly previous?: Entry;
}

interface Waiting {
  readonly message: Message;
  readonly dueAt: number;
  /** The queue of its delay level. A timed message has none. */
  readonly level?: number;
}

export const REVIVE_LOG = 'rmq_sys_REVIVE_LOG_mq';
const SYSTEM_TOPICS = new Map([
  [SCHEDULE_TOPIC, topicConfig(SCHEDULE_TOPIC, { readQueueNums: 18 })],
  [REVIVE_LOG, topicConfig(REVIVE_LOG)],
]);

const MARKS_APART = 5n;

/** A volume whose messages have identities. Its tables of topics and consumer groups are replaced, never changed. */
export class MessageStore extends Store {
  override topics = SYSTEM_TOPICS;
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
  /** Its log as it was some messages ago. */
  earlier?: MessageStore;
  /** Where its log ended before it was damaged, until that is mended. A power cut can leave that unknown. */
  had?: { readonly offset: bigint; readonly epoch: number; readonly isKnown: boolean };

  /** The store of a static master that had less than this one, and where its log ended then. No later byte is alike. */
  parted?: { readonly from: MessageStore; readonly at: bigint };

  /** Up to here it has what its master acknowledged. */
  get trueEnd() {
    return this.parted?.at ?? this.commitLog;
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

  endOf(topic: string) {
    return (this.newest.get(topic)?.offset ?? -1n) + 1n;
  }

  /** The offset of the first message that was stored at that time or later. */
  offsetAt(topic: string, time: number) {
    let entry = this.newest.get(topic);
    while (entry && entry.storedAt >= time) entry = entry.previous;
    return (entry?.offset ?? -1n) + 1n;
  }

  /** Clients use one queue of each topic. */
  append(message: Message, time: number) {
    const offset = this.endOf(message.topic);
    this.newest.set(message.topic, { message, offset, storedAt: time, previous: this.newest.get(message.topic) });
    this.queues.set(`${message.topic}@0`, { minOffset: 0n, maxOffset: offset + 1n, lastUpdateTimestamp: time });
    this.commitLog++;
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

  dropMessages(topic: string) {
    this.newest.delete(topic);
    this.queues.delete(`${topic}@0`);
    for (const key of this.offsets.keys()) if (key.startsWith(`${topic}@`)) this.offsets.delete(key);
  }
}
