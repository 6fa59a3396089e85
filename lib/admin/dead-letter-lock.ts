/**
 * Lets one run at a time send or dismiss a consumer group's dead letters. The lock is the brokers' own for a queue, so it
 * needs no Kubernetes, and it expires if its run is killed.
 */
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { attempt } from '../remoting/errors';
import { TOOLS_GROUP } from '../remoting/message-admin';
import { LOCK_LIFE_MS, lockQueue, QueueLock, unlockQueue } from '../remoting/queue-locks';
import { mapBounded } from '../support/concurrency';
import { Choice, DeadLetterQueue, DeadLetters, nounOf, startOf, withCurrentProgress } from './dead-letters';

const RENEW_MS = LOCK_LIFE_MS / 6;
/** The rest of a lock's life is for requests that are under way. */
const TRUSTED_MS = LOCK_LIFE_MS / 2;
/** Long enough to outlast the lock of a run that was killed. */
const PATIENCE_MS = LOCK_LIFE_MS + 15_000;
const POLL_MS = 500;

export class DeadLetterLock {
  private readonly clientId = `cdk8s-rocketmq@${randomUUID()}`;
  /** A broker may have granted a request whose reply was lost, so all of these are unlocked. */
  private readonly askedFor = new Set<DeadLetterQueue>();
  /** By the wall clock, which unlike `performance.now` goes on while a laptop sleeps. */
  private readonly renewedAt = new Map<DeadLetterQueue, number>();
  private readonly renewals = new Set<Promise<unknown>>();
  private timer?: NodeJS.Timeout;
  private isLost = false;

  /** Once `interruption` is aborted, no more is begun. */
  constructor(private readonly interruption?: AbortSignal) {}

  /** Gives the letters as the last holder has left them. Call `release` even if this fails. */
  async take(letters: DeadLetters, choice: Choice): Promise<DeadLetters> {
    // A run that takes in what was sent before would repeat what it has waited for.
    const waits = !choice.all && choice.id === undefined;
    const giveUpAt = Date.now() + (waits ? PATIENCE_MS : 0);
    const queues = letters.queues.filter((queue) => startOf(queue, choice) < queue.end);
    this.timer = setInterval(() => this.renewInBackground(), RENEW_MS);
    // Every run takes them in the same order, so no two wait for each other.
    for (const queue of queues) {
      while (!(await this.ask(queue))) {
        this.checkMayGoOn();
        if (Date.now() >= giveUpAt)
          throw new Error(
            `another run is at work on these ${nounOf(letters)}s on ${queue.master.group}, so this one has changed ` +
              `nothing; try again when it has ended, or ${LOCK_LIFE_MS / 1000} seconds after it was killed`,
          );
        await sleep(POLL_MS);
      }
    }
    return { ...letters, queues: await mapBounded(queues, withCurrentProgress) };
  }

  /** Throws if the run was interrupted, or may have lost the lock. It asks no broker. */
  checkMayGoOn(): void {
    if (this.interruption?.aborted) throw new Error('it was interrupted');
    this.checkHeld();
  }

  /** Throws unless a queue's broker still counts this run as the holder. */
  async confirm({ master, queue }: DeadLetterQueue): Promise<void> {
    for (const held of this.renewedAt.keys())
      if (held.master === master && held.queue === queue) await this.renew(held);
    this.checkHeld();
  }

  /** A lock that cannot be given back expires. */
  async release(): Promise<void> {
    clearInterval(this.timer);
    // A renewal that came after the release would take the lock again.
    await Promise.all(this.renewals);
    await mapBounded([...this.askedFor], (queue) => attempt(() => unlockQueue(queue.master.link, this.lockOf(queue))));
  }

  private checkHeld(): void {
    // A broker renews even a lock that has expired, and that another run has had meanwhile.
    this.isLost ||= [...this.renewedAt.values()].some((time) => Date.now() - time > TRUSTED_MS);
    if (this.isLost) throw new Error('it has lost its lock, so another run may have taken over');
  }

  private async renew(queue: DeadLetterQueue): Promise<void> {
    this.checkHeld();
    if (!(await this.ask(queue))) this.isLost = true;
  }

  /** A renewal that fails is noticed by the age of the last one. */
  private renewInBackground(): void {
    const renewal = Promise.allSettled([...this.renewedAt.keys()].map((queue) => this.renew(queue)));
    this.renewals.add(renewal);
    void renewal.then(() => this.renewals.delete(renewal));
  }

  private async ask(queue: DeadLetterQueue): Promise<boolean> {
    const askedAt = Date.now();
    this.askedFor.add(queue);
    const isGranted = await lockQueue(queue.master.link, this.lockOf(queue));
    if (isGranted) this.renewedAt.set(queue, askedAt);
    return isGranted;
  }

  private lockOf({ master, topic, queue }: DeadLetterQueue): QueueLock {
    return { consumerGroup: TOOLS_GROUP, clientId: this.clientId, brokerName: master.group, topic, queue };
  }
}
