import { Command, InvalidArgumentError, Option } from 'commander';
import { bench, Benched, removalCure } from '../../admin/bench/bench';
import { Load } from '../../admin/bench/load';
import { storedBytes } from '../../admin/bench/room';
import { removeBenchTopic } from '../../admin/bench/topic';
import { BENCH_PREFIX, isBenchTopic } from '../../model/entries/bench-topic';
import { byteText } from '../../support/byte-text';
import { amountOf } from '../../support/quantity';
import { clipped, count, some } from '../../support/text';
import { anyClusterCommand } from '../flags';
import { untilInterrupted } from '../interruption';
import { ExitCode, Result } from '../output/result';
import { Line, print, table, toned, withProgress } from '../output/terminal';
import { LiveOptions, MastersWork, onMasters } from '../reach';
import { run } from '../runner';
import { wholeNumberUpTo } from '../whole-number';

const MIB = 2 ** 20;
const USUAL = { count: 10_000, bodyBytes: 1024, concurrency: 16, seconds: 30, bytes: 1024 * MIB };
const MOST = { count: 10_000_000, bodyBytes: 4 * MIB, concurrency: 1024, seconds: 600, bytes: 16 * 1024 * MIB };
const MOST_BYTES_IN_FLIGHT = 128 * MIB;
/** A sender that works for more of the time than this keeps the brokers waiting for its next messages. */
const BUSY_RATIO = 0.6;

export interface BenchOptions extends Pick<LiveOptions, 'nameServer'> {
  /** @default 10,000, or with `duration` as many as make 1 GiB; never more than that */
  readonly count?: number;
  /** In seconds. @default 30, or with `count` 600 */
  readonly duration?: number;
  /** Of each body, in bytes. @default 1024 */
  readonly size?: number;
  /** @default 16 */
  readonly concurrency?: number;
  /** @default every one that takes sends, but for one that holds only traces */
  readonly brokerGroup?: string;
  /** The topic that a killed run has left. @default a load is sent */
  readonly remove?: string;
}

function bodySize(text: string): number {
  const bytes = amountOf(text.replace(/(?<=[\di])B$/, ''));
  if (!Number.isInteger(bytes) || bytes < 1 || bytes > MOST.bodyBytes)
    throw new InvalidArgumentError('Give a number of bytes from 1 to 4Mi, such as 512 or 16Ki.');
  return bytes;
}

export function loadOf(options: BenchOptions): Load {
  const { duration, size: bodyBytes = USUAL.bodyBytes, concurrency = USUAL.concurrency } = options;
  const each = storedBytes(bodyBytes);
  const { count = Math.min(duration === undefined ? USUAL.count : MOST.count, Math.floor(USUAL.bytes / each)) } =
    options;
  if (count * each > MOST.bytes)
    throw new Error(
      `--count ${count} would write ${byteText(count * each)}, and the limit is ${byteText(MOST.bytes)}; give at most ${Math.floor(MOST.bytes / each)}`,
    );
  if (concurrency * bodyBytes > MOST_BYTES_IN_FLIGHT)
    throw new Error(
      `--concurrency ${concurrency} would have more than ${byteText(MOST_BYTES_IN_FLIGHT)} on their way; give at most ${Math.floor(MOST_BYTES_IN_FLIGHT / bodyBytes)}`,
    );
  const seconds = duration ?? (options.count === undefined ? USUAL.seconds : MOST.seconds);
  return { count, seconds, bodyBytes, concurrency };
}

type Limit = 'cpu' | 'port-forward';

const LIMITS: Readonly<Record<Limit, string>> = {
  cpu: 'bench itself is the limit: its one thread was busy for most of the run, so the brokers may take more',
  'port-forward':
    'bench itself may be the limit: each send went through a port-forward of the API server; to measure the brokers alone, run it in a pod with --name-server',
};

function resultOf(benched: Benched, load: Load, isForwarded: boolean): Result {
  const { warnings, ...facts } = benched;
  const { acknowledged, failures, seconds, latencyMs, busyRatio, stoppedBecause, topic, topicRemoved } = facts;
  const failed = failures.reduce((sum, failure) => sum + failure.count, 0);
  const messagesPerSecond = acknowledged === 0 ? 0 : Math.round(acknowledged / seconds);
  const bytesPerSecond = messagesPerSecond * load.bodyBytes;
  const limits: Limit[] = [
    ...(busyRatio > BUSY_RATIO && acknowledged > 0 ? (['cpu'] as const) : []),
    ...(isForwarded ? (['port-forward'] as const) : []),
  ];
  const { p50, p90, p99, p999, max } = latencyMs ?? {};
  const times = [p50, p90, p99, p999, max].map((ms) => ms?.toFixed(2) ?? null);
  const lines: Line[] = [
    `${byteText(load.bodyBytes)} messages to ${some(benched.brokerGroups)}, ${load.concurrency} at a time, for ${seconds.toFixed(1)} s`,
    '',
    ...table(
      ['ACKNOWLEDGED', 'FAILED', 'MESSAGES/S', 'BYTES/S', 'P50 (MS)', 'P90', 'P99', 'P99.9', 'MAX'],
      [
        [
          acknowledged,
          toned(failed ? 'bad' : undefined, `${failed}`),
          messagesPerSecond,
          byteText(bytesPerSecond),
          ...times,
        ],
      ],
    ),
    ...failures.map((failure) => toned('bad', `${count(failure.count, 'send')} failed, such as: ${failure.error}`)),
    ...(stoppedBecause ? [toned('warning', `the load ended early, because ${stoppedBecause}`)] : []),
    ...limits.map((limit) => toned('warning', LIMITS[limit])),
    toned(
      'faint',
      `${topicRemoved ? `${topic} is removed; ` : ''}about ${byteText(acknowledged * storedBytes(load.bodyBytes))} stay on the disks until they expire`,
    ),
  ];
  const isWhole = failed === 0 && stoppedBecause === null;
  return {
    code: acknowledged === 0 || !topicRemoved ? ExitCode.failed : isWhole ? ExitCode.ok : ExitCode.different,
    lines,
    json: { load, ...facts, failed, messagesPerSecond, bytesPerSecond, limitedBy: limits },
    warnings,
  };
}

function prepareRemoval(topic: string): MastersWork {
  if (!isBenchTopic(topic))
    throw new Error(
      `--remove is "${clipped(topic, 130)}", which bench did not make; its topics are ${BENCH_PREFIX} and 12 hex digits`,
    );
  return async ({ connection }) => {
    const { removedFrom, problems } = await removeBenchTopic(connection, topic);
    if (problems.length > 0) throw new Error(`some of ${topic} may be left: ${some(problems)}; try again`);
    const line = removedFrom.length > 0 ? `removed ${topic} from ${some(removedFrom)}` : `no broker has ${topic}`;
    return { code: ExitCode.ok, lines: [line], json: { topic, removedFrom } };
  };
}

export function prepareBench(options: BenchOptions, stream: NodeJS.WriteStream = process.stderr): MastersWork {
  if (options.remove !== undefined) return prepareRemoval(options.remove);
  const load = loadOf(options);
  const onTopic = (topic: string): void =>
    print([toned('faint', `sending to a new topic; if this run is killed, ${removalCure(topic)}`)], stream);
  return async (cluster) => {
    const request = { ...load, brokerGroup: options.brokerGroup, onTopic };
    const benched = await untilInterrupted((stop) =>
      withProgress('sending', (onProgress) => bench(cluster, { ...request, stop, onProgress }), stream),
    );
    return resultOf(benched, load, options.nameServer === undefined);
  };
}

export function addBench(program: Command): void {
  const remove = new Option('--remove <topic>', 'only remove the topic that a killed run has left');
  anyClusterCommand(program, 'bench', {
    description: 'Send a bounded load to a topic of its own, and give the rate and the latency.',
    examples: ['-n mq', "--duration 60 --size 4Ki --concurrency 64 --name-server 'mq-namesrv-client.mq:9876'"],
    more: '\nThe topic is removed afterwards, and its bytes stay on the disks until they expire.\n',
    codes: '0 done, 2 some sends failed or the load ended early, 1 refused, failed, or the topic may be left',
  })
    .option(
      '-c, --count <number>',
      `end after so many sends (default: ${USUAL.count}, or with --duration as many as make 1 GiB)`,
      wholeNumberUpTo(MOST.count),
    )
    .option(
      '--duration <seconds>',
      `end after so long (default: ${USUAL.seconds}, or with --count ${MOST.seconds})`,
      wholeNumberUpTo(MOST.seconds),
    )
    .option('--size <bytes>', 'of each body, such as 512 or 16Ki (default: 1Ki)', bodySize)
    .option(
      '--concurrency <number>',
      `how many sends await their acknowledgement at a time (default: ${USUAL.concurrency})`,
      wholeNumberUpTo(MOST.concurrency),
    )
    .option('--broker-group <name>', 'load only this one (default: all that take sends)')
    .addOption(remove.conflicts(['count', 'duration', 'size', 'concurrency', 'brokerGroup']))
    .action((options: LiveOptions & BenchOptions) => run(options, () => onMasters(options, prepareBench(options))));
}
