/** `reset` and `dead-letters`. Each shows what it would do, and does it only with `--yes`. */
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
} from '../admin/dead-letters';
import { Masters } from '../admin/masters';
import { viewsOf } from '../admin/message-view';
import { Destination, planResend, resend } from '../admin/resend';
import { applyReset, planReset, ResetTarget, summarize } from '../admin/reset';
import { retryTopic } from '../model/entries';
import { TRANSACTIONS } from '../model/system-entries';
import { count } from '../model/text';
import { LiveWork, onMasters } from './live';
import { messageLines } from './message-lines';
import { ExitCode, NOT_YET, Result } from './result';
import { Line, table, toned, withProgress } from './terminal';
import { parseTime } from './times';

export interface ResetOptions {
  readonly to: string;
  readonly topic?: readonly string[];
  readonly yes?: boolean;
}

function targetOf(text: string): ResetTarget {
  if (/^\s*(start|earliest|beginning|first)\s*$/i.test(text)) return 'start';
  return /^\s*(end|latest|last)\s*$/i.test(text) ? 'end' : parseTime('--to', text, 'past');
}

export function prepareReset(group: string, { to, topic: chosen = [], yes = false }: ResetOptions): LiveWork {
  const target = targetOf(to);
  const shown = typeof target === 'number' ? new Date(target).toISOString() : target;
  return onMasters(async (cluster) => {
    const moves = await withProgress('reading offsets', () => planReset(cluster, group, chosen, target));
    if (yes) await withProgress('resetting queues', (onProgress) => applyReset(group, moves, onProgress));
    const topics = summarize(moves);
    const rows = topics.map(({ topic, queues, lagBefore, lagAfter, again, skipped }) => [
      ...[topic, queues, lagBefore, lagAfter, again],
      toned(skipped > 0 ? 'warning' : undefined, String(skipped)),
    ]);
    const what = `${count(moves.length, 'queue')} of ${group} to ${typeof target === 'number' ? '' : 'the '}${shown}`;
    const queues = moves.map(({ queue: { topic, master, queue }, from = null, to: offset }) => ({
      topic,
      brokerGroup: master.group,
      queue,
      from,
      to: offset,
    }));
    return {
      code: yes ? ExitCode.ok : ExitCode.different,
      lines: [
        ...table(['TOPIC', 'QUEUES', 'LAG BEFORE', 'LAG AFTER', 'DELIVERED AGAIN', 'SKIPPED'], rows),
        ...(yes ? [toned('good', `reset ${what}`)] : [`would reset ${what}`, NOT_YET]),
      ],
      json: { consumerGroup: group, to: shown, applied: yes, topics, queues },
    };
  });
}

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

export function prepareDeadLetters(given: string | undefined, options: DeadLetterOptions): LiveWork {
  if ((given === undefined) !== (options.transactions ?? false))
    throw new Error('name a consumer group, or give --transactions in its place');
  if (!options.resend && (options.to || (options.yes && !options.dismiss)))
    throw new Error(`${options.to ? '--to' : '--yes'} is for sending them again; add --resend`);
  const group = given ?? TRANSACTIONS;
  return onMasters(async (cluster) => {
    const letters = await findDeadLetters(cluster, group);
    const result = await (options.resend
      ? sendAgain(cluster, letters, options)
      : (options.dismiss ? dismiss : list)(letters, options));
    const code = cluster.missing.length > 0 ? ExitCode.different : result.code;
    const warnings = cluster.missing.map((text) => `${text}, so its ${nounOf(letters)}s are left out`);
    return { ...result, code, warnings, json: { consumerGroup: group, ...result.json } };
  });
}

async function dismiss(letters: DeadLetters, { yes = false }: DeadLetterOptions): Promise<Result> {
  const total = waitingIn(letters);
  if (yes) for (const queue of letters.queues) await noteDealtWith(queue, queue.end);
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

async function sendAgain(cluster: Masters, letters: DeadLetters, options: DeadLetterOptions): Promise<Result> {
  const { to = 'retry', yes = false } = options;
  const plan = await withProgress('reading dead letters', (onProgress) =>
    planResend(cluster, letters, options, to, onProgress),
  );
  const { total, otherReaders } = plan;
  const [noun, areTransactions] = [nounOf(letters), letters.group === TRANSACTIONS];
  const sent =
    yes && total > 0
      ? await withProgress('sending dead letters', (onProgress) => resend(cluster, plan, onProgress))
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
