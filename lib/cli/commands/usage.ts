import { Command, Option } from 'commander';
import { TopicUsage, usage, Usage } from '../../admin/usage/usage';
import { byteText } from '../../support/byte-text';
import { count } from '../../support/text';
import { anyClusterCommand } from '../flags';
import { ExitCode } from '../output/result';
import { Cell, Line, table, toned, withProgress } from '../output/terminal';
import { LiveOptions, MastersWork, onMasters } from '../reach';
import { run } from '../runner';
import { wholeNumberUpTo } from '../whole-number';

const SHOWN = 20;

export interface UsageOptions {
  /** @default 'size' */
  readonly sort?: 'size' | 'rate';
  /** @default 20 in the table, and all in JSON */
  readonly top?: number;
}

const bySize = (a: TopicUsage, b: TopicUsage): number =>
  b.estimatedBytes - a.estimatedBytes || (a.topic < b.topic ? -1 : 1);
/** A topic that grows at an unknown rate comes before the idle ones. */
const rank = ({ bytesPerSecond }: TopicUsage): number => bytesPerSecond ?? Number.MIN_VALUE;
const byRate = (a: TopicUsage, b: TopicUsage): number => rank(b) - rank(a) || bySize(a, b);

const bytesIn = (topics: readonly TopicUsage[]): number => topics.reduce((sum, one) => sum + one.estimatedBytes, 0);

function linesOf({ topics, emptyTopics, brokerGroups }: Usage, top: number): Line[] {
  const inLogs = brokerGroups.reduce((sum, { commitLogBytes }) => sum + commitLogBytes, 0);
  const inTopics = bytesIn(topics);
  const row = ({ topic, estimatedBytes, messages, messagesPerSecond, bytesPerSecond }: TopicUsage): Cell[] => [
    topic,
    byteText(estimatedBytes),
    Math.round((100 * estimatedBytes) / Math.max(inLogs, inTopics, 1)),
    messages,
    messagesPerSecond && Number(messagesPerSecond.toFixed(2)),
    bytesPerSecond === null ? null : byteText(bytesPerSecond),
  ];
  const [shown, rest] = [topics.slice(0, top), topics.slice(top)];
  const notes = [
    rest.length > 0 && `${count(rest.length, 'more topic')} with about ${byteText(bytesIn(rest))}; --top shows more`,
    `${count(emptyTopics, 'topic')} with no message`,
    inLogs - inTopics > inLogs / 10 &&
      `about ${byteText(inLogs - inTopics)} belong to no topic here: the messages of a deleted one stay until they expire`,
    'sizes are estimated from samples, for one copy; rates are over the last minute',
    shown.some(({ bytesPerSecond }) => bytesPerSecond === null) &&
      'a rate of ? means that messages came in that minute, and the broker has not counted them',
  ];
  return [
    ...table(['TOPIC', 'ESTIMATED SIZE', 'SHARE (%)', 'MESSAGES', 'MESSAGES/S', 'BYTES/S'], shown.map(row)),
    ...table(
      ['BROKER GROUP', 'COMMIT LOG', 'DISK (%)'],
      brokerGroups.map(({ name, commitLogBytes, diskUsedPercent }) => [
        name,
        byteText(commitLogBytes),
        diskUsedPercent,
      ]),
    ),
    ...notes.flatMap((note) => (note ? toned('faint', note) : [])),
  ];
}

export function prepareUsage({ sort, top }: UsageOptions): MastersWork {
  return async (cluster) => {
    const found = await withProgress('measuring topics', (onProgress) => usage(cluster, onProgress));
    const { emptyTopics, brokerGroups, gaps } = found;
    const topics = found.topics.toSorted(sort === 'rate' ? byRate : bySize);
    return {
      code: gaps.length > 0 ? ExitCode.different : ExitCode.ok,
      lines: linesOf({ ...found, topics }, top ?? SHOWN),
      json: { topics: topics.slice(0, top), emptyTopics, brokerGroups },
      warnings: gaps,
    };
  };
}

export function addUsage(program: Command): void {
  anyClusterCommand(program, 'usage', {
    description: 'List topics by their bytes on disk, or by their rate.',
    examples: ['-n mq', '--sort rate --top 5 -n mq'],
    codes: '0 done, 2 a broker group or a topic is left out, 1 failed',
  })
    .addOption(new Option('--sort <by>', 'what comes first').choices(['size', 'rate']).default('size'))
    .option('--top <number>', `show so many (default: ${SHOWN}, and all with --json)`, wholeNumberUpTo(1_000_000))
    .action((options: LiveOptions & UsageOptions) => run(options, () => onMasters(options, prepareUsage(options))));
}
