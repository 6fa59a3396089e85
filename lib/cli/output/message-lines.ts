import { MessageView } from '../../admin/message-view';
import { count } from '../../support/text';
import { indented, Line, toned } from './terminal';

const SHOWN_CHARACTERS = 2000;
const SHOWN_BYTES = 64;
const BYTES_PER_LINE = 16;

export function messageLines(message: MessageView, isFull: boolean, more: readonly string[] = []): Line[] {
  const { id, storedAt, brokerGroup, queue, offset, tag, keys, messageGroup, retries, compression } = message;
  const facts = [
    ...more,
    tag && `tag ${tag}`,
    keys.length > 0 && `${keys.length > 1 ? 'keys' : 'key'} ${keys.join(' ')}`,
    messageGroup && `message group ${messageGroup}`,
    retries > 0 && count(retries, 'retry'),
    count(message.bodyBytes, 'byte'),
    compression && `stored with ${compression}`,
  ];
  const properties = { ...message.properties, ...(isFull && message.systemProperties) };
  return [
    [toned('heading', id), `  ${storedAt}  ${brokerGroup} queue ${queue} offset ${offset}`],
    ...indented([
      toned('faint', facts.filter(Boolean).join(', ')),
      ...Object.entries(properties).map(([name, value]) => toned('faint', `${name}=${value}`)),
      ...(message.bodyProblem ? [toned('warning', `the body is shown as stored: ${message.bodyProblem}`)] : []),
      ...bodyLines(message, isFull),
    ]),
    '',
  ];
}

/** A bar begins each line, so that a body cannot pass for anything else. */
function bodyLines({ body, bodyEncoding }: MessageView, isFull: boolean): Line[] {
  const whole = bodyEncoding === 'utf8' ? body : Buffer.from(body, 'base64');
  const most = isFull ? Infinity : typeof whole === 'string' ? SHOWN_CHARACTERS : SHOWN_BYTES;
  const lines = typeof whole === 'string' ? whole.slice(0, most).split(/\r?\n/) : hexLines(whole.subarray(0, most));
  const rest = whole.length > most ? [toned('faint', 'and more; --full shows it all')] : [];
  return [...lines.map((line) => [toned('faint', '| '), line.replaceAll('\t', '    ')]), ...rest];
}

function hexLines(bytes: Buffer): string[] {
  return Array.from({ length: Math.ceil(bytes.length / BYTES_PER_LINE) }, (_, i) => {
    const row = bytes.subarray(i * BYTES_PER_LINE, (i + 1) * BYTES_PER_LINE);
    const pairs = row.toString('hex').replace(/../g, '$& ');
    return `${pairs.padEnd(3 * BYTES_PER_LINE)} ${row.toString('latin1').replace(/[^ -~]/g, '.')}`;
  });
}
