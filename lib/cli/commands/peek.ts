import { Command, Option } from 'commander';
import { viewsOf } from '../../admin/message-view';
import { peek } from '../../admin/peek';
import { count } from '../../support/text';
import { anyClusterCommand, messageCount, TIMES } from '../flags';
import { messageLines } from '../output/message-lines';
import { ExitCode } from '../output/result';
import { withProgress } from '../output/terminal';
import { LiveOptions, MastersWork, onMasters } from '../reach';
import { run } from '../runner';
import { parseTime } from '../times';

export interface PeekOptions {
  readonly count: number;
  readonly key?: string;
  readonly id?: string;
  readonly since?: string;
  readonly until?: string;
  readonly full?: boolean;
  readonly raw?: boolean;
}

export function preparePeek(topic: string, options: PeekOptions): MastersWork {
  const { key, id, full = false, raw } = options;
  const [since, until] = (['since', 'until'] as const).map((end) => {
    const text = options[end];
    return text === undefined ? undefined : parseTime(`--${end}`, text, 'past');
  });
  if (since !== undefined && until !== undefined && since > until)
    throw new Error('--since is later than --until; swap them');
  if (key === '' || id === '') throw new Error(`${key === '' ? '--key' : '--id'} is empty; give one, or leave it out`);
  if (raw && process.stdout.isTTY)
    throw new Error('--raw writes bytes that a terminal might obey; send them to a file or a pipe');
  return async (cluster) => {
    const { messages, gaps } = await withProgress(`reading ${topic}`, () =>
      peek(cluster, { topic, count: raw ? 1 : options.count, key, id, since, until }),
    );
    const views = await viewsOf(messages);
    const isMiss = messages.length === 0 && (raw || (key ?? id) !== undefined);
    const summary = `${messages.length === 0 ? 'no message' : count(messages.length, 'message')} found in ${topic}`;
    const problems = raw
      ? views.flatMap(({ bodyProblem }) => (bodyProblem ? `the body is as stored: ${bodyProblem}` : []))
      : [];
    return {
      code: isMiss || gaps.length + problems.length > 0 ? ExitCode.different : ExitCode.ok,
      lines: [...views.flatMap((view) => messageLines(view, full)), summary],
      json: { topic, messages: views },
      warnings: [...gaps, ...problems, ...(raw && isMiss ? [summary] : [])],
      raw: raw ? Buffer.concat(views.map(({ body, bodyEncoding }) => Buffer.from(body, bodyEncoding))) : undefined,
    };
  };
}

export function addPeek(program: Command): void {
  anyClusterCommand(program, 'peek', {
    description: "Show a topic's latest messages, or find some. No consumer is affected.",
    examples: ['paid -n mq', 'paid --key order-42 -n mq', "paid --since '10m ago' --count 50 -n mq"],
    more: TIMES,
    codes: '0 done, 2 no such key or id, or there may be more, 1 failed',
  })
    .argument('<topic>', 'an existing topic')
    .option('-c, --count <number>', 'show at most so many', messageCount, 10)
    .option('--key <key>', 'those with this key')
    .option('--id <id>', 'the one with this message id or offset id')
    .option('--since <time>', 'the first that were stored from then on')
    .option('--until <time>', 'only those that were stored by then')
    .option('--full', "show whole bodies, and RocketMQ's own properties")
    .addOption(new Option('--raw', 'write just one body, byte for byte').conflicts(['json', 'count', 'full']))
    .action((topic: string, options: LiveOptions & PeekOptions) =>
      run(options, () => onMasters(options, preparePeek(topic, options))),
    );
}
