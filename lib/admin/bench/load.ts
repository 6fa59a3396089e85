/** Sends a bounded load, in which each sender waits for its acknowledgement, and times it. */
import { randomBytes } from 'node:crypto';
import { Master } from '../../connection/masters';
import { Caller } from '../../remoting/connection';
import { RemotingError, ReplyError } from '../../remoting/errors';
import { MessageAdmin } from '../../remoting/message-admin';
import { Property } from '../../remoting/message-record';
import { BENCH_QUEUES } from './topic';

export interface Load {
  /** The load ends after so many sends or so many seconds, whichever comes first. */
  readonly count: number;
  readonly seconds: number;
  readonly bodyBytes: number;
  readonly concurrency: number;
}

export interface Failure {
  readonly count: number;
  /** The first of those with one broker group and one result code. */
  readonly error: string;
}

export interface Latencies {
  readonly p50: number;
  readonly p90: number;
  readonly p99: number;
  readonly p999: number;
  readonly max: number;
}

export interface Measured {
  readonly acknowledged: number;
  readonly failures: readonly Failure[];
  readonly seconds: number;
  /** Of the acknowledged sends, in milliseconds. Null if there are none. */
  readonly latencyMs: Latencies | null;
  /** The share of the time, from 0 to 1, in which this process was at work and not waiting for a broker. */
  readonly busyRatio: number;
}

const SEND_TIMEOUT_MS = 10_000;
const MOST_FAILURES_IN_A_ROW = 1000;

/** `MessageAdmin` repeats a send that a busy broker turns away. Under a load that is a failure, and must be counted. */
const withoutRepeats = (caller: Caller): Caller => ({
  call: (request) =>
    caller.call(request, SEND_TIMEOUT_MS).catch((error: unknown) => {
      throw error instanceof ReplyError ? new RemotingError(error.message, { cause: error.code }) : error;
    }),
});

/** By nearest rank, so that each figure is one that was measured. It sorts `times`. */
export function percentilesOf(times: Float32Array): Latencies | null {
  if (times.length === 0) return null;
  times.sort();
  const at = (perMille: number): number => Number(times[Math.ceil((perMille * times.length) / 1000) - 1]?.toFixed(3));
  return { p50: at(500), p90: at(900), p99: at(990), p999: at(999), max: at(1000) };
}

/** Ends once no send is on its way. It aborts `stop`, with a sentence, if sends only fail. */
export async function sendLoad(
  masters: readonly Master[],
  topic: string,
  { count, seconds, bodyBytes, concurrency }: Load,
  stop: AbortController,
  onProgress: (done: number, total: number) => void,
): Promise<Measured> {
  const targets = masters.map(({ group, link }) => ({ group, messages: new MessageAdmin(withoutRepeats(link)) }));
  const body = randomBytes(bodyBytes);
  const idPrefix = randomBytes(12).toString('hex').toUpperCase();
  const times = new Float32Array(count);
  const failures = new Map<string, Failure>();
  let [begun, acknowledged, failedInARow] = [0, 0, 0];

  const fail = (group: string, error: RemotingError): void => {
    const kind = `${group} ${typeof error.cause === 'number' ? error.cause : error.constructor.name}`;
    const earlier = failures.get(kind) ?? { count: 0, error: error.message };
    failures.set(kind, { ...earlier, count: earlier.count + 1 });
    if (++failedInARow >= MOST_FAILURES_IN_A_ROW) stop.abort(`${MOST_FAILURES_IN_A_ROW} sends in a row failed`);
  };
  const [start, idle] = [performance.now(), performance.eventLoopUtilization()];
  const sender = async (): Promise<void> => {
    for (let now = start; begun < count && now < start + 1000 * seconds && !stop.signal.aborted;) {
      const n = begun++;
      const { group, messages } = targets[n % targets.length] as (typeof targets)[number];
      const queue = Math.floor(n / targets.length) % BENCH_QUEUES;
      // A stock producer gives each message an id too, which costs the broker an entry in its index.
      const properties = new Map([[Property.id, idPrefix + String(n).padStart(8, '0')]]);
      const sentAt = performance.now();
      try {
        await messages.send({ topic, queue }, { body, properties });
        times[acknowledged++] = performance.now() - sentAt;
        failedInARow = 0;
      } catch (error) {
        if (!(error instanceof RemotingError)) throw error;
        fail(group, error);
      }
      now = performance.now();
      if (n % 256 === 0) onProgress(n, count);
    }
  };
  await Promise.all(Array.from({ length: concurrency }, sender));
  return {
    acknowledged,
    failures: [...failures.values()],
    seconds: (performance.now() - start) / 1000,
    busyRatio: performance.eventLoopUtilization(idle).utilization,
    latencyMs: percentilesOf(times.subarray(0, acknowledged)),
  };
}
