/** `reset` and `dead-letters`. Each shows what it would do, and does it only with `--yes`. */
import { Choice, DeadLetters, findDeadLetters, oldestLetters, originOf } from '../admin/dead-letters';
import { Masters } from '../admin/masters';
import { viewsOf } from '../admin/message-view';
import { Destination, planResend, resend } from '../admin/resend';
import { applyReset, planReset, ResetTarget, summarize } from '../admin/reset';
import { retryTopic } from '../model/entries';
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
  readonly resend?: boolean;
  /** @default 'retry' */
  readonly to?: Destination;
  readonly yes?: boolean;
}

export function prepareDeadLetters(group: string, options: DeadLetterOptions): LiveWork {
  if (!options.resend && (options.yes || options.to))
    throw new Error(`${options.yes ? '--yes' : '--to'} is for sending them again; add --resend`);
  return onMasters(async (cluster) => {
    const letters = await findDeadLetters(cluster, group);
    const result = await (options.resend ? sendAgain(cluster, letters, options) : list(letters, options));
    const code = cluster.missing.length > 0 ? ExitCode.different : result.code;
    const warnings = cluster.missing.map((text) => `${text}, so its dead letters are left out`);
    return { ...result, code, warnings, json: { consumerGroup: group, ...result.json } };
  });
}

async function list(letters: DeadLetters, options: DeadLetterOptions): Promise<Result> {
  const { group, queues } = letters;
  const found = await withProgress('reading dead letters', () => oldestLetters(letters, options, options.count));
  const origins = found.map(({ record }) => originOf(group, record).topic || null);
  const messages = (await viewsOf(found)).map((view, i) => ({ ...view, originalTopic: origins[i] }));
  const waiting = queues.reduce((sum, { waitingFrom, end }) => sum + end - waitingFrom, 0);
  const sentAgain = queues.reduce((sum, { start, waitingFrom }) => sum + waitingFrom - start, 0);
  const totals = `${group} has ${count(waiting, 'dead letter')} waiting, and ${sentAgain} already sent again`;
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
  const sent =
    yes && total > 0
      ? await withProgress('sending dead letters', (onProgress) => resend(cluster, plan, onProgress))
      : 0;
  const topics = [...plan.topics].sort().map(([topic, deadLetters]) => ({ topic, deadLetters }));
  const json = { to, applied: yes, total, sent, topics, otherReaders };
  if (total === 0) return { code: ExitCode.ok, lines: [`${letters.group} has no dead letter waiting`], json };

  const where = to === 'retry' ? retryTopic(letters.group) : 'the topics that they came from';
  const lines: Line[] = [
    ...table(
      ['TOPIC', 'DEAD LETTERS'],
      topics.map(({ topic, deadLetters }) => [topic || null, deadLetters]),
    ),
    ...(otherReaders.length > 0
      ? [toned('warning', `these consumer groups get them too: ${otherReaders.join(', ')}`)]
      : []),
    ...(yes
      ? [toned('good', `sent ${count(sent, 'dead letter')} to ${where}`)]
      : [`would send ${count(total, 'dead letter')} to ${where}`, NOT_YET]),
  ];
  return { code: yes ? ExitCode.ok : ExitCode.different, lines, json };
}
