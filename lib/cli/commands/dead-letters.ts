import { Command, Option } from 'commander';
import {
  Choice,
  DeadLetters,
  findDeadLetters,
  holderOf,
  noteDealtWith,
  nounOf,
  oldestLetters,
  originOf,
  waitingIn,
} from '../../admin/dead-letters';
import { DeadLetterLock } from '../../admin/dead-letter-lock';
import { Masters } from '../../connection/masters';
import { viewsOf } from '../../admin/message-view';
import { Destination, planResend, resend } from '../../admin/resend';
import { retryTopic } from '../../model/entries/entries';
import { TRANSACTIONS } from '../../model/entries/system-entries';
import { count } from '../../support/text';
import { messageLines } from '../output/message-lines';
import { ExitCode, NOT_YET, Result } from '../output/result';
import { Line, table, toned, withProgress } from '../output/terminal';
import { anyClusterCommand, messageCount } from '../flags';
import { untilInterrupted } from '../interruption';
import { LiveOptions, MastersWork, onMasters } from '../reach';
import { run } from '../runner';

export interface DeadLetterOptions extends Choice {
  readonly count: number;
  readonly full?: boolean;
  /** In place of a consumer group. */
  readonly transactions?: boolean;
  readonly resend?: boolean;
  readonly dismiss?: boolean;
  /** @default 'retry' */
  readonly to?: Destination;
  readonly yes?: boolean;
}

export function prepareDeadLetters(given: string | undefined, options: DeadLetterOptions): MastersWork {
  if ((given === undefined) !== (options.transactions ?? false))
    throw new Error('name a consumer group, or give --transactions in its place');
  if (!options.resend && (options.to || (options.yes && !options.dismiss)))
    throw new Error(`${options.to ? '--to' : '--yes'} is for sending them again; add --resend`);
  const group = given ?? TRANSACTIONS;
  return async (cluster) => {
    const letters = await findDeadLetters(cluster, group);
    const change: Change = (current, lock) =>
      options.resend ? sendAgain(cluster, current, options, lock) : dismiss(current, lock);
    const result = await (!options.resend && !options.dismiss
      ? list(letters, options)
      : options.yes
        ? underLock(letters, options, change)
        : change(letters));
    const code = cluster.missing.length > 0 ? ExitCode.different : result.code;
    const warnings = cluster.missing.map((text) => `${text}, so its ${nounOf(letters)}s are left out`);
    return { ...result, code, warnings, json: { consumerGroup: group, ...result.json } };
  };
}

/** Without a lock it only shows what it would do. */
type Change = (letters: DeadLetters, lock?: DeadLetterLock) => Promise<Result>;

function underLock(letters: DeadLetters, choice: Choice, change: Change): Promise<Result> {
  return untilInterrupted(async ({ signal }) => {
    const lock = new DeadLetterLock(signal);
    try {
      const waiting = 'waiting for another run, or for the lock of one that was killed to expire';
      return await change(await withProgress(waiting, () => lock.take(letters, choice)), lock);
    } finally {
      await lock.release();
    }
  });
}

async function dismiss(letters: DeadLetters, lock?: DeadLetterLock): Promise<Result> {
  const [total, yes] = [waitingIn(letters), lock !== undefined];
  for (const queue of yes ? letters.queues.filter(({ waitingFrom, end }) => waitingFrom < end) : []) {
    lock?.checkMayGoOn();
    await noteDealtWith(queue, queue.end);
  }
  const what = `${count(total, nounOf(letters))}, which can then expire`;
  return {
    code: yes || total === 0 ? ExitCode.ok : ExitCode.different,
    lines: yes ? [toned('good', `dismissed ${what}`)] : [`would dismiss ${what}`, NOT_YET],
    json: { applied: yes, total },
  };
}

async function list(letters: DeadLetters, options: DeadLetterOptions): Promise<Result> {
  const { group, queues } = letters;
  const found = await withProgress('reading dead letters', () => oldestLetters(letters, options, options.count));
  const origins = found.map(({ record }) => originOf(group, record).topic || null);
  const messages = (await viewsOf(found)).map((view, i) => ({ ...view, originalTopic: origins[i] }));
  const waiting = waitingIn(letters);
  const sentAgain = queues.reduce((sum, { start, waitingFrom }) => sum + waitingFrom - start, 0);
  const totals = `${holderOf(letters)} has ${count(waiting, nounOf(letters))} waiting, and ${sentAgain} already sent again`;
  return {
    code: options.id !== undefined && messages.length === 0 ? ExitCode.different : ExitCode.ok,
    lines: [
      ...messages.flatMap((one) => messageLines(one, options.full ?? false, [`from ${one.originalTopic ?? '?'}`])),
      `${totals}; ${messages.length} shown`,
    ],
    json: { waiting, sentAgain, messages },
  };
}

async function sendAgain(
  cluster: Masters,
  letters: DeadLetters,
  options: DeadLetterOptions,
  lock?: DeadLetterLock,
): Promise<Result> {
  const { to = 'retry', yes = false } = options;
  const plan = await withProgress('reading dead letters', (onProgress) =>
    planResend(cluster, letters, options, to, (read, stored) => {
      lock?.checkMayGoOn();
      onProgress(read, stored);
    }),
  );
  const { total, otherReaders } = plan;
  const [noun, areTransactions] = [nounOf(letters), letters.group === TRANSACTIONS];
  const sent =
    lock && total > 0
      ? await withProgress('sending dead letters', (onProgress) => resend(cluster, plan, lock, onProgress))
      : 0;
  const topics = [...plan.topics].sort().map(([topic, deadLetters]) => ({ topic, deadLetters }));
  const json = { to, applied: yes, total, sent, topics, otherReaders };
  if (total === 0) return { code: ExitCode.ok, lines: [`${holderOf(letters)} has no ${noun} waiting`], json };

  const retries = areTransactions ? 'their producers, to be committed or rolled back' : retryTopic(letters.group);
  const where = to === 'retry' ? retries : 'the topics that they came from';
  const lines: Line[] = [
    ...table(
      ['TOPIC', `${noun}s`.toUpperCase()],
      topics.map(({ topic, deadLetters }) => [topic || null, deadLetters]),
    ),
    ...(areTransactions && to === 'topic'
      ? [toned('warning', 'this commits them, even those that their producers rolled back')]
      : []),
    ...(otherReaders.length > 0
      ? [toned('warning', `these consumer groups get them too: ${otherReaders.join(', ')}`)]
      : []),
    ...(yes
      ? [toned('good', `sent ${count(sent, noun)} to ${where}`)]
      : [`would send ${count(total, noun)} to ${where}`, NOT_YET]),
  ];
  return { code: yes ? ExitCode.ok : ExitCode.different, lines, json };
}

export function addDeadLetters(program: Command): void {
  const destination =
    "where to: the group's retry topic or a transaction's producers, or the original topic (default: retry)";
  anyClusterCommand(program, 'dead-letters', {
    description: "List a consumer group's dead letters, or the given-up transactions, or send them again.",
    examples: ['billing -n mq', 'billing --resend -n mq', 'billing --resend --yes -n mq', '--transactions -n mq'],
    codes: '0 done, 2 only shown, no such id, or a master is missing, 1 refused or failed',
  })
    .argument('[group]', 'a consumer group')
    .option('--transactions', 'in place of a group: the transactions that brokers have given up')
    .addOption(
      new Option('-c, --count <number>', 'list at most so many')
        .argParser(messageCount)
        .default(10)
        .conflicts('resend'),
    )
    .option('--full', "list whole bodies, and RocketMQ's own properties")
    .option('--all', 'include those that were sent again before')
    .option('--id <id>', 'only the one with this id')
    .option('--resend', 'show what sending them again would do')
    .addOption(new Option('--to <where>', destination).choices(['retry', 'topic']))
    .addOption(new Option('--dismiss', 'show what giving up all that wait would do').conflicts(['resend', 'id', 'all']))
    .option('-y, --yes', 'with --resend or --dismiss: do it')
    .action((group: string | undefined, options: LiveOptions & DeadLetterOptions) =>
      run(options, () => onMasters(options, prepareDeadLetters(group, options))),
    );
}
