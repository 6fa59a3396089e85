import { Command } from 'commander';
import { Story, trace } from '../../admin/trace/trace';
import { count } from '../../support/text';
import { anyClusterCommand, TIMES } from '../flags';
import { ExitCode } from '../output/result';
import { isoTime, storyLines } from '../output/story-lines';
import { toned, withProgress } from '../output/terminal';
import { LiveOptions, MastersWork, onMasters } from '../reach';
import { run } from '../runner';
import { parseTime } from '../times';
import { wholeNumberUpTo } from '../whole-number';

const USUAL_COUNT = 5;
/** As many as a broker finds by one key. */
const MOST_COUNT = 64;
/** A key is one of a message's properties, which have at most this many bytes together. */
const LONGEST_TERM = 32_767;

export interface TraceOptions {
  readonly key?: string;
  readonly id?: string;
  /** @default 5 */
  readonly count?: number;
  /** @default now */
  readonly until?: string;
  /** @default RocketMQ's own */
  readonly traceTopic?: string;
}

const withDueTime = <T extends { readonly dueAt?: number }>(one: T): object =>
  one.dueAt === undefined ? one : { ...one, dueAt: isoTime(one.dueAt) };

const jsonOf = (story: Story): object => ({
  ...story,
  events: story.events.map((event) => ({ ...withDueTime(event), at: isoTime(event.at) })),
  consumerGroups: story.consumerGroups.map(withDueTime),
});

export function prepareTrace(topic: string, options: TraceOptions): MastersWork {
  const { key, id, count: most = USUAL_COUNT } = options;
  if ((key === undefined) === (id === undefined)) throw new Error('name the message once: with --key, or with --id');
  const by = key === undefined ? 'id' : 'key';
  const text = key ?? id ?? '';
  if (!/^[^ ]+$/.test(text) || text.length > LONGEST_TERM)
    throw new Error(`--${by} is "${text.slice(0, 100)}", which no message can have; give one ${by}, with no space`);
  const until = options.until === undefined ? undefined : parseTime('--until', options.until, 'past');
  return async (cluster) => {
    const { stories, traceTopic, gaps } = await withProgress(`tracing ${text.slice(0, 100)}`, () =>
      trace(cluster, { topic, term: { by, text, until }, count: most, traceTopic: options.traceTopic }),
    );
    const isTraced = stories.some(({ events }) => events.some(({ source }) => source === 'trace'));
    const summary =
      stories.length === 0
        ? `no message found in ${topic} with that ${by}`
        : `${count(stories.length, 'message')} of ${topic}`;
    const caveat = isTraced
      ? 'clients write traces late and may drop them, so a missing one proves nothing'
      : `no trace in ${traceTopic}, which proves nothing: only clients with tracing on write them, and --trace-topic names another topic`;
    return {
      code: stories.length === 0 || gaps.length > 0 ? ExitCode.different : ExitCode.ok,
      lines: [...stories.flatMap(storyLines), summary, toned('faint', caveat)],
      json: { topic, traceTopic, messages: stories.map(jsonOf) },
      warnings: gaps,
    };
  };
}

export function addTrace(program: Command): void {
  anyClusterCommand(program, 'trace', {
    description: "Tell one message's story: sent, stored, delivered to whom, retried, dead.",
    examples: ['paid --key order-42 -n mq', 'paid --id 7F3A9C0E5B1D42A6880C1E4F9D27B653 -n mq'],
    more: TIMES,
    codes: '0 told, 2 no such key or id, or there may be more, 1 failed',
  })
    .argument('<topic>', 'the topic that it was sent to')
    .option('--key <key>', 'the messages with this key')
    .option('--id <id>', 'the one with this message id or offset id')
    .option(
      '-c, --count <number>',
      'of those with the key, the newest so many',
      wholeNumberUpTo(MOST_COUNT),
      USUAL_COUNT,
    )
    .option('--until <time>', 'only the copies and traces that were stored by then')
    .option('--trace-topic <topic>', "where the clients write their traces (default: RocketMQ's own)")
    .action((topic: string, options: LiveOptions & TraceOptions) =>
      run(options, () => onMasters(options, prepareTrace(topic, options))),
    );
}
