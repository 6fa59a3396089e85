/** Teaches a broker's port the sizes of its messages and of its disk, its rates, and the writes of a topic. */
import type { Port } from './port';
import { topicConfig } from './store';

/** A record has about this many bytes beside its body. */
export const HEADER_BYTES = 100;

export interface Gauges {
  capacity: string;
  /** By topic. A broker has none for a topic that no producer has written to since it started. */
  readonly rates: Map<string, { messages: number; bytes: number }>;
}

export function addUsageRequests({ handlers, broker }: Port): Gauges {
  const gauges: Gauges = { capacity: 'Total : 100.0 GiB, Free : 90.0 GiB.', rates: new Map() };
  const runtimeInfo = handlers[28];
  const { store } = broker;
  store.diskRatio ??= 0.1;
  handlers[28] = (fields, body) => {
    const { table } = JSON.parse(runtimeInfo(fields, body).body as string);
    const disk = { commitLogDiskRatio: `${store.diskRatio}`, commitLogDirCapacity: gauges.capacity };
    return { body: JSON.stringify({ table: { ...table, ...disk } }) };
  };
  handlers[315] = ({ statsName, statsKey }) => {
    const tps = gauges.rates.get(statsKey)?.[statsName === 'TOPIC_PUT_SIZE' ? 'bytes' : 'messages'];
    if (tps === undefined) return { code: 1, remark: `The stats <${statsName}> <${statsKey}> not exist` };
    return { body: JSON.stringify({ statsMinute: { avgpt: 0, sum: Math.round(60 * tps), tps } }) };
  };
  handlers[321] = ({ topic, queueId, index, count }) => {
    const [queue, from] = [Number(queueId), Number(index)];
    const entries = store.log(topic).filter((entry) => entry.queue === queue && entry.offset >= from);
    if (entries.length === 0 || from < store.statsOf(topic, queue).minOffset)
      return { remark: `Index ${index} of ${queueId}@${topic} is not exist!` };
    const queueData = entries
      .slice(0, Number(count))
      .map(({ content }) => ({ physicSize: HEADER_BYTES + content!.body.length, tagsCode: 0 }));
    return { body: JSON.stringify({ queueData }) };
  };
  handlers[17] ??= ({ topic, readQueueNums, writeQueueNums, perm, topicSysFlag }) => {
    const numbers = Object.entries({ readQueueNums, writeQueueNums, perm, topicSysFlag });
    store.putTopics([topicConfig(topic, Object.fromEntries(numbers.map(([key, text]) => [key, Number(text)])))]);
    return {};
  };
  handlers[18] ??= (_fields, body) => (store.putTopics(JSON.parse(body.toString()).topicConfigList), {});
  handlers[215] ??= ({ topic }) => (store.deleteTopic(topic), {});
  return gauges;
}
