import { createReadStream } from 'node:fs';
import { Command } from 'commander';
import { send } from '../../admin/send';
import { messageOf } from '../../support/text';
import { anyClusterCommand, repeated } from '../flags';
import { ExitCode } from '../output/result';
import { toned } from '../output/terminal';
import { LiveOptions, MastersWork, onMasters } from '../reach';
import { run } from '../runner';
import { parseTime } from '../times';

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

export async function prepareSend(topic: string, text: string | undefined, options: SendOptions): Promise<MastersWork> {
  const { file, tag, key: keys, messageGroup } = options;
  if ((text === undefined) === (file === undefined))
    throw new Error('give the body once: after the topic, or with --file');
  const properties = options.property?.map(nameAndValue);
  const deliverAt =
    options.deliverAt === undefined ? undefined : parseTime('--deliver-at', options.deliverAt, 'future');
  const body = file === undefined ? Buffer.from(text ?? '') : await readBody(file);
  return async (cluster) => {
    const sent = await send(cluster, { topic, body, tag, keys, properties, messageGroup, deliverAt });
    const due = deliverAt === undefined ? null : new Date(deliverAt).toISOString();
    const place = `${sent.brokerGroup} queue ${sent.queue}${due ? `, due at ${due}` : ` offset ${sent.offset}`}`;
    const line = [toned('good', 'sent'), ` ${sent.id} to ${topic}: ${place}`];
    return { code: ExitCode.ok, lines: [line], json: { ...sent, deliverAt: due } };
  };
}

export function addSend(program: Command): void {
  anyClusterCommand(program, 'send', {
    description: 'Send one message.',
    examples: [`paid '{"order":42}' --key order-42 --tag eu -n mq`, 'paid --file order.bin -n mq'],
    codes: '0 stored, 1 refused or not confirmed',
  })
    .argument('<topic>', 'an existing topic')
    .argument('[body]', 'the body, as text')
    .option('-f, --file <path>', 'take the body from a file, byte for byte; - is standard input')
    .option('--tag <tag>', 'its tag')
    .option('--key <key>', 'a key to find it by; may be repeated', repeated)
    .option('--property <name=value>', 'a property; may be repeated', repeated)
    .option('--message-group <name>', 'for a FIFO topic: the messages that it is in order with')
    .option('--deliver-at <time>', "for a DELAY topic: when it is due, such as 'in 10m'")
    .action((topic: string, body: string | undefined, options: LiveOptions & SendOptions) =>
      run(options, async () => onMasters(options, await prepareSend(topic, body, options))),
    );
}
