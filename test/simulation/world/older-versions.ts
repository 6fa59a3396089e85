/** What older brokers do with the same requests. It is written from their source, and not from the library's table. */
import type { Handler, Port } from './port';

/** A version's place in RocketMQ's list, which every reply carries. */
export function numberOf(version: string) {
  const [major, minor, patch] = version.split('.').map(Number);
  return (major === 4 ? 213 : 413) + 20 * minor + 2 * patch;
}

export const isBefore = ({ broker }: Port, version: string) => numberOf(broker.version) < numberOf(version);

/** Request 222 without `useServerSideResetOffset`: the broker tells the consumers where each queue ends. */
export const resetThroughConsumers =
  ({ broker: { store }, connectedGroups }: Port): Handler =>
  ({ topic, group }) => {
    if (!connectedGroups.has(group)) return { code: 206, remark: 'Consumer not online, so can not reset offset' };
    for (const [queue, { maxOffset }] of store.queuesOf(topic))
      store.offsets.set(`${topic}@${group}@${queue}`, maxOffset);
    return {};
  };

/** They take the place of the newest version's. */
export function olderHandlers(port: Port): Record<number, Handler> {
  const { store } = port.broker;
  const newest = { ...port.handlers };
  const unknown: Handler = () => ({ code: 3 });

  const zeroForNoOffset: Handler = (fields, body) => {
    const reply = newest[14](fields, body);
    const { minOffset } = store.statsOf(fields.topic, Number(fields.queueId));
    return reply.code && minOffset === 0n ? { fields: { offset: '0' } } : reply;
  };
  const withOneIndex: Handler = (fields, body) =>
    newest[12]({ ...fields, indexType: fields._UNIQUE_KEY_QUERY === 'true' ? 'U' : 'K' }, body);
  const withoutTimers: Handler = (fields, body) => {
    const entries = Object.entries(JSON.parse(newest[28](fields, body).body as string).table);
    return { body: JSON.stringify({ table: Object.fromEntries(entries.filter(([key]) => !key.startsWith('timer'))) }) };
  };
  const nearestInTime: Handler = ({ topic, queueId, timestamp }) => {
    const away = ({ storedAt }) => Math.abs(storedAt - Number(timestamp));
    const messages = store.log(topic).filter(({ queue }) => queue === Number(queueId));
    // Among messages of one millisecond it gives any.
    const nearest = messages.reduce((best, one) => (away(one) <= away(best) ? one : best), messages[0]);
    return { fields: { offset: `${nearest?.offset ?? 0}` } };
  };
  const onlyWriteQueues: Handler = ({ topic }) => {
    const rows = Array.from({ length: store.topics.get(topic)?.writeQueueNums ?? 0 }, (_, queueId) => {
      const stats = Object.entries(store.statsOf(topic, queueId)).map(([key, value]) => `"${key}":${value}`);
      return `${JSON.stringify({ queueId, topic })}:{${stats}}`;
    });
    return store.topics.has(topic) ? { body: `{"offsetTable":{${rows}}}` } : { code: 17 };
  };

  return {
    ...(isBefore(port, '5.0.0') && { 14: zeroForNoOffset, 28: withoutTimers, 351: unknown, 907: unknown }),
    ...(isBefore(port, '5.1.0') && { 12: withOneIndex }),
    ...(isBefore(port, '5.1.1') && { 29: nearestInTime }),
    ...(isBefore(port, '5.3.0') && { 202: onlyWriteQueues }),
  };
}
