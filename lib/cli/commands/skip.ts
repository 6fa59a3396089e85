import { Command, InvalidArgumentError } from 'commander';
import { placeOf } from '../../admin/consumers/findings';
import { splitTags } from '../../admin/consumers/unread';
import { viewsOf } from '../../admin/message-view';
import { applySkip, Outcome } from '../../admin/skip/apply';
import { cautionsOf, planSkip, Skip, whyStopFirst } from '../../admin/skip/plan';
import { anyClusterCommand, seconds } from '../flags';
import { flagsFor } from '../output/consumers-report';
import { messageLines } from '../output/message-lines';
import { nextCommand } from '../output/next-command';
import { ExitCode, Result } from '../output/result';
import { indented, toned, withProgress } from '../output/terminal';
import { LiveOptions, MastersWork, onMasters } from '../reach';
import { run } from '../runner';
import { stuckAfterOption } from './consumers';

export interface SkipOptions extends LiveOptions {
  /** @default any */
  readonly topic?: string;
  /** @default any */
  readonly brokerGroup?: string;
  /** @default any */
  readonly queue?: number;
  /** @default whichever message is next */
  readonly id?: string;
  /** @default as its instances subscribe, or with none every message */
  readonly tags?: string;
  readonly deadLetter: boolean;
  /** Both in seconds. */
  readonly stuckAfter: number;
  readonly timeout: number;
  /** @default false */
  readonly yes?: boolean;
}

function queueNumber(text: string): number {
  if (!/^\d{1,9}$/.test(text)) throw new InvalidArgumentError("Give a queue's number, such as 0.");
  return Number(text);
}

const whatOf = ({ survey, state, record }: Skip): string =>
  `offset ${record.queueOffset} of ${placeOf(state.queue)} for ${survey.group}`;

function preview(skip: Skip, options: SkipOptions): Result {
  const flags = { ...flagsFor(skip.state, skip.tags), '--no-dead-letter': !skip.keepsDeadLetter, '--yes': true };
  const command = nextCommand('skip', skip.survey.group, flags, options);
  const stopFirst = whyStopFirst(skip);
  const cautions = [...cautionsOf(skip), ...(stopFirst ? [stopFirst] : [])];
  return {
    code: ExitCode.different,
    lines: [
      `would skip ${whatOf(skip)}${skip.keepsDeadLetter ? ', and keep it as a dead letter' : ''}; no other queue moves`,
      ...cautions.map((text) => toned('warning', text)),
      toned('warning', 'nothing was changed; to skip just this message, run:'),
      ...indented([command]),
    ],
    json: { applied: false, outcome: null, cautions, command },
  };
}

function done(skip: Skip, outcome: Outcome, options: SkipOptions): Result {
  const { survey, state, keepsDeadLetter } = skip;
  const [what, owner] = [whatOf(skip), state.owners[0]?.id ?? 'the instance that owns the queue'];
  const summary = {
    moved: `skipped ${what}, and the queue has moved on`,
    stored: `skipped ${what}; its instances will start after it`,
    pending: `the broker has skipped ${what}, but ${owner} hears of that only when it pulls; restart it`,
    held: `skipped ${what}, but the next message is not finished: it fails too, or ${owner} hangs and needs a restart`,
    undone: `the skip of ${what} did not hold, since a consumer stored its old offset; stop the instances, and run it again`,
  }[outcome];
  const isCured = outcome === 'moved' || outcome === 'stored';
  const letter = `it is kept as a dead letter: ${nextCommand('dead-letters', survey.group, {}, options)}`;
  return {
    code: isCured ? ExitCode.ok : outcome === 'undone' ? ExitCode.failed : ExitCode.different,
    lines: [
      toned(isCured ? 'good' : 'warning', summary),
      ...(isCured ? [] : [`then check: ${nextCommand('consumers', survey.group, {}, options)}`]),
      ...(keepsDeadLetter ? [letter] : []),
    ],
    json: { applied: true, outcome, summary },
  };
}

export function prepareSkip(group: string, options: SkipOptions): MastersWork {
  const { topic, brokerGroup, queue, id, deadLetter: keepsDeadLetter, stuckAfter: watchSeconds, yes } = options;
  if (id === '') throw new Error('--id is empty; give one, or leave it out');
  if (yes && id === undefined)
    throw new Error(
      '--yes needs --id, so that it cannot skip another message; without --yes this prints the whole command',
    );
  const choice = { topic, brokerGroup, queue, id, tags: splitTags(options.tags ?? ''), keepsDeadLetter, watchSeconds };
  return async (cluster) => {
    const skip = await withProgress('looking for the message', (onProgress) =>
      planSkip(cluster, group, choice, onProgress),
    );
    const messages = await viewsOf([{ brokerGroup: skip.state.queue.master.group, record: skip.record }]);
    const outcome =
      yes && (await withProgress('waiting for the queue to move', () => applySkip(skip, options.timeout)));
    const { code, lines, json } = outcome ? done(skip, outcome, options) : preview(skip, options);
    const owner = skip.state.owners[0]?.id ?? null;
    return {
      code,
      lines: [...messages.flatMap((message) => messageLines(message, false)), ...lines],
      json: { consumerGroup: group, message: messages[0], owner, deadLetter: keepsDeadLetter, ...json },
      warnings: cluster.missing.map((text) => `${text}, so its queues are left out`),
    };
  };
}

export function addSkip(program: Command): void {
  anyClusterCommand(program, 'skip', {
    description:
      'Skip the one message that holds up a queue, and keep it as a dead letter. Without --yes it only shows it.',
    examples: ['billing -n mq', 'billing --id 0AF4000700002A9F00000000000012C4 --yes -n mq'],
    codes: '0 done, 2 only shown, or the queue has not moved yet, 1 refused or failed',
  })
    .argument('<group>', 'a consumer group')
    .option('--topic <name>', 'in this topic (default: wherever the only stuck queue is)')
    .option('--broker-group <name>', 'on this broker group')
    .option('--queue <number>', 'in the queue with this number', queueNumber)
    .option('--id <id>', 'only if the next message has this message id or offset id')
    .option('--tags <expression>', "the tags that the group subscribes to, as 'a||b', if no instance runs to tell")
    .option('--no-dead-letter', 'keep no copy')
    .addOption(stuckAfterOption())
    .option('--timeout <seconds>', 'how long to wait for the consumer to go on', seconds, 60)
    .option('-y, --yes', 'do it; needs --id')
    .action((group: string, options: SkipOptions) =>
      run(options, () => onMasters(options, prepareSkip(group, options))),
    );
}
