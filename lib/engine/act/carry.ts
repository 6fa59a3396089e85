/** Copies messages from a broker of one cluster to a broker of the other. */
import { BrokerAdmin } from '../../remoting/broker-admin';
import { OutgoingMessage, TOOLS_GROUP } from '../../remoting/message-admin';
import { COMPRESSION_BITS, isDeliveryProperty, MessageRecord, Property } from '../../remoting/message-record';
import { mapBounded } from '../../support/concurrency';
import { Action } from '../plan/actions';

const SENDS_AT_ONCE = 32;
/** These tell a consumer, and `dead-letters`, where a message came from. */
const ORIGIN: readonly string[] = [Property.retryTopic, Property.originId];

/** A consumer takes a message in its retry topic for one of the topic that RETRY_TOPIC names. */
function copyOf(record: MessageRecord, isDeadLetter: boolean): OutgoingMessage {
  const { topic, body, flag, sysFlag, bornAt, reconsumeTimes } = record;
  const properties = new Map(
    [...record.properties].filter(([name]) => !isDeliveryProperty(name) || ORIGIN.includes(name)),
  );
  if (!isDeadLetter && !topic.startsWith('%RETRY%')) properties.set(Property.retryTopic, topic);
  // A broker would take a retry that has used up its tries for a dead letter.
  return {
    body,
    flag,
    sysFlag: sysFlag & COMPRESSION_BITS,
    properties,
    bornAt,
    reconsumeTimes: isDeadLetter ? reconsumeTimes : 0,
  };
}

/** The reader's offset moves only after the sends that it covers, so a run that is killed repeats a page at most. */
export async function carry(
  source: BrokerAdmin,
  target: BrokerAdmin,
  { topic, queue, reader: group, from, to, into }: Extract<Action, { type: 'carry' }>,
): Promise<void> {
  const isDeadLetter = group === TOOLS_GROUP;
  const note = (offset: number): Promise<void> => source.setOffsets([{ topic, group, queue, offset: BigInt(offset) }]);
  if (!isDeadLetter && (await source.hasConsumers(group)))
    throw new Error(`a consumer of ${group} has connected since it was seen`);
  let reached = from;
  for await (const page of source.messages.read({ topic, queue }, from, to)) {
    const hasOrder = page.some(({ properties }) => properties.has(Property.messageGroup));
    await mapBounded(
      page,
      (record) => target.messages.send({ topic: into, queue: 0 }, copyOf(record, isDeadLetter)),
      hasOrder ? 1 : SENDS_AT_ONCE,
    );
    reached = (page.at(-1)?.queueOffset ?? reached - 1) + 1;
    await note(reached);
  }
  // What the reading has passed over had expired.
  if (reached < to) await note(to);
}
