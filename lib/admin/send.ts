import { randomBytes } from 'node:crypto';
import { isSystemTopic } from '../model/entries/system-entries';
import { messageOf } from '../support/text';
import { ConnectionError, DeadlineError, ReplyError } from '../remoting/errors';
import {
  encodeProperties,
  fitsInProperty,
  isDeliveryProperty,
  MAX_PROPERTIES_BYTES,
  Property,
} from '../remoting/message-record';
import { Master, Masters } from '../connection/masters';
import { queueFor, Route, routeOf } from './route';

export interface Draft {
  readonly topic: string;
  readonly body: Buffer;
  readonly tag?: string;
  readonly keys?: readonly string[];
  readonly properties?: readonly (readonly [name: string, value: string])[];
  /** For a FIFO topic. */
  readonly messageGroup?: string;
  /** For a DELAY topic, in milliseconds. */
  readonly deliverAt?: number;
}

export interface Sent {
  readonly id: string;
  readonly topic: string;
  readonly brokerGroup: string;
  readonly queue: number;
  /** Both are null for a timed message, which gets its place when it is due. */
  readonly offset: number | null;
  readonly offsetId: string | null;
}

/** The result codes for a message that the master has, and its disk or a replica may not. */
const UNCONFIRMED = [10, 11, 12];
const NAMED: readonly string[] = Object.values(Property);

export async function send(cluster: Masters, draft: Draft): Promise<Sent> {
  const { topic, body, messageGroup, deliverAt } = draft;
  const id = randomBytes(16).toString('hex').toUpperCase();
  const properties = propertiesOf(draft, id);
  if (body.length === 0) throw new Error("the body is empty, which RocketMQ's clients do not allow; give one");
  if (isSystemTopic(topic, cluster.cluster, new Set(cluster.masters.map(({ group }) => group))))
    throw new Error(`${topic} is one of RocketMQ's own topics; send to one of yours`);
  const route = await routeOf(cluster, topic);
  for (const master of new Set(route.queues.map(({ master }) => master))) await checkAbilities(master, route, draft);
  checkType(route.type, draft);
  for (const { master } of route.queues) checkDelay(master, deliverAt);
  const queue = queueFor(route, messageGroup);
  const { group, config, messages } = queue.master;
  const limit = Number(config.get('maxMessageSize'));
  if (body.length > limit)
    throw new Error(`the body has ${body.length} bytes, and ${group} takes ${limit}; raise its maxMessageSize`);
  try {
    const stored = await messages.send(queue, { body, properties });
    const place = deliverAt === undefined ? stored : { offset: null, offsetId: null };
    return { id, topic, brokerGroup: group, queue: queue.queue, ...place };
  } catch (error) {
    const isSilent = error instanceof ConnectionError || error instanceof DeadlineError;
    if (!isSilent && !(error instanceof ReplyError && UNCONFIRMED.includes(error.code))) throw error;
    const cure = `before you send it again, look with peek ${topic} --id ${id}`;
    throw new Error(`the message is not confirmed, but may be stored: ${messageOf(error)}; ${cure}`, { cause: error });
  }
}

/** A broker of RocketMQ 4 would store either message as a plain one, and deliver it at once. */
async function checkAbilities({ group, link }: Master, { type }: Route, draft: Draft): Promise<void> {
  if (draft.deliverAt !== undefined && !(await link.can('timers')))
    throw new Error(`${group} runs RocketMQ 4, which has no timed messages; leave out --deliver-at`);
  if (draft.messageGroup !== undefined && type !== 'FIFO' && !(await link.can('topicAttributes')))
    throw new Error(`${group} runs RocketMQ 4, which has no FIFO topics; leave out --message-group`);
}

function checkDelay({ group, config }: Master, deliverAt: number | undefined): void {
  if (deliverAt === undefined) return;
  if (config.get('timerWheelEnable') === 'false')
    throw new Error(`${group} takes no timed message; turn its timerWheelEnable on`);
  const mostSeconds = Number(config.get('timerMaxDelaySec'));
  const latest = Date.now() + 1000 * mostSeconds;
  if (deliverAt > latest) {
    const limit = `${group} delays a message by at most ${mostSeconds} s, until ${new Date(latest).toISOString()}`;
    const cure = 'give an earlier time, or raise its timerMaxDelaySec';
    throw new Error(`--deliver-at is ${new Date(deliverAt).toISOString()}, and ${limit}; ${cure}`);
  }
}

/** The check that a proxy makes, and a broker does not. */
function checkType(type: string, { topic, messageGroup, deliverAt }: Draft): void {
  if (type === 'TRANSACTION')
    throw new Error(`${topic} is a TRANSACTION topic, which only a producer that answers checks can send to`);
  if (!['NORMAL', 'FIFO', 'DELAY'].includes(type)) return;
  for (const [needs, option, value] of [
    ['FIFO', '--message-group', messageGroup],
    ['DELAY', '--deliver-at', deliverAt],
  ] as const) {
    if (type === needs && value === undefined) throw new Error(`${topic} is a ${type} topic; give ${option}`);
    if (type !== needs && value !== undefined)
      throw new Error(`${option} is for a ${needs} topic, and ${topic} is a ${type} topic; leave it out`);
  }
}

function propertiesOf(
  { tag, keys = [], properties = [], messageGroup, deliverAt }: Draft,
  id: string,
): Map<string, string> {
  const badKey = keys.find((key) => !/^\S+$/.test(key));
  if (badKey !== undefined) throw new Error(`the key "${badKey}" is empty or has a space; give --key once for each`);
  if (tag?.includes('|')) throw new Error(`the tag "${tag}" has a '|', which separates tags in a filter; leave it out`);
  const all = new Map<string, string>([[Property.id, id]]);
  const add = (what: string, name: string, value: string | undefined): void => {
    if (value === undefined) return;
    if (name === '' || value.trim() === '') throw new Error(`${what} is empty; give it a value, or leave it out`);
    if (!fitsInProperty(name + value))
      throw new Error(`${what} has the byte 1 or 2, which RocketMQ cannot store there`);
    if (all.has(name)) throw new Error(`${what} is given twice; give it once`);
    all.set(name, value);
  };
  add('the tag', Property.tag, tag);
  add('a key', Property.keys, keys.join(' ') || undefined);
  add('the message group', Property.messageGroup, messageGroup);
  add('the time', Property.deliverAt, deliverAt?.toString());
  for (const [name, value] of properties) {
    if (NAMED.includes(name) || isDeliveryProperty(name))
      throw new Error(`the property "${name}" is RocketMQ's own; choose another name, or see --help for its option`);
    add(`the property "${name}"`, name, value);
  }
  const bytes = Buffer.byteLength(encodeProperties(all));
  if (bytes > MAX_PROPERTIES_BYTES)
    throw new Error(`the properties have ${bytes} bytes, and the limit is ${MAX_PROPERTIES_BYTES}; use the body`);
  return all;
}
