/** `send` and `peek`. */
import { createReadStream } from 'node:fs';
import { viewsOf } from '../admin/message-view';
import { peek } from '../admin/peek';
import { send } from '../admin/send';
import { count, messageOf } from '../model/text';
import { LiveWork, onMasters } from './live';
import { messageLines } from './message-lines';
import { ExitCode } from './result';
import { toned, withProgress } from './terminal';
import { parseTime } from './times';

/** Twice what a broker takes by default. */
const MAX_BODY_BYTES = 8 * 1024 * 1024;

export interface SendOptions {
  readonly file?: string;
  readonly tag?: string;
  readonly key?: readonly string[];
  readonly property?: readonly string[];
  readonly messageGroup?: string;
  readonly deliverAt?: string;
}

/** Reads as a stream, since a pipe has no size to check beforehand. */
async function readBody(path: string): Promise<Buffer> {
  const name = path === '-' ? 'standard input' : path;
  const chunks: Buffer[] = [];
  let total = 0;
  try {
    for await (const chunk of (path === '-' ? process.stdin : createReadStream(path)) as AsyncIterable<Buffer>) {
      if ((total += chunk.length) > MAX_BODY_BYTES) break;
      chunks.push(chunk);
    }
  } catch (error) {
    throw new Error(`cannot read ${name} (${messageOf(error)}); give a file that holds the body`, { cause: error });
  }
  if (total > MAX_BODY_BYTES) throw new Error(`${name} has more than ${MAX_BODY_BYTES} bytes; send a smaller body`);
  return Buffer.concat(chunks);
}

function nameAndValue(text: string): [string, string] {
  const cut = text.indexOf('=');
  if (cut < 1) throw new Error(`--property is "${text}"; write it as NAME=VALUE`);
  return [text.slice(0, cut), text.slice(cut + 1)];
}

export async function prepareSend(topic: string, text: string | undefined, options: SendOptions): Promise<LiveWork> {
  const { file, tag, key: keys, messageGroup } = options;
  if ((text === undefined) === (file === undefined))
    throw new Error('give the body once: after the topic, or with --file');
  const properties = options.property?.map(nameAndValue);
  const deliverAt =
    options.deliverAt === undefined ? undefined : parseTime('--deliver-at', options.deliverAt, 'future');
  const body = file === undefined ? Buffer.from(text ?? '') : await readBody(file);
  return onMasters(async (cluster) => {
    const sent = await send(cluster, { topic, body, tag, keys, properties, messageGroup, deliverAt });
    const due = deliverAt === undefined ? null : new Date(deliverAt).toISOString();
    const place = `${sent.brokerGroup} queue ${sent.queue}${due ? `, due at ${due}` : ` offset ${sent.offset}`}`;
    const line = [toned('good', 'sent'), ` ${sent.id} to ${topic}: ${place}`];
    return { code: ExitCode.ok, lines: [line], json: { ...sent, deliverAt: due } };
  });
}

export interface PeekOptions {
  readonly count: number;
  readonly key?: string;
  readonly id?: string;
  readonly since?: string;
  readonly until?: string;
  readonly full?: boolean;
  readonly raw?: boolean;
}

export function preparePeek(topic: string, options: PeekOptions): LiveWork {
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
  return onMasters(async (cluster) => {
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
  });
}
