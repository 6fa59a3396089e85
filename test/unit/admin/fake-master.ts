import { createHmac } from 'node:crypto';
import { Duplex } from 'node:stream';
import { findMasters } from '../../../lib/admin/masters';
import { Label } from '../../../lib/model/names';
import { Connection } from '../../../lib/remoting/connection';
import { FrameDecoder } from '../../../lib/remoting/frame';
import { SigningCaller } from '../../../lib/remoting/signing';
import { frameOf } from '../support/frames';

export const T0 = Date.parse('2020-06-01T12:00:00Z');
const LOGIN = { username: 'inner', password: 'secret' };

const int = (value: number, bytes: number) =>
  Buffer.from(
    BigInt.asUintN(8 * bytes, BigInt(value))
      .toString(16)
      .padStart(2 * bytes, '0'),
    'hex',
  );
const counted = (bytes: Buffer, lengthBytes: number) => Buffer.concat([int(bytes.length, lengthBytes), bytes]);

export function recordBytes({ topic, queue, offset, position, at, body, properties, sysFlag = 0, retries = 0 }) {
  const host = (isIpv6) => Buffer.alloc(isIpv6 ? 20 : 8, 1);
  const text = Object.entries(properties)
    .map(([name, value]) => `${name}\x01${value}\x02`)
    .join('');
  const isLong = topic.length > 127;
  const rest = Buffer.concat([
    ...[
      int(isLong ? 0xdaa320ab : 0xdaa320a7, 4),
      int(0, 4),
      int(queue, 4),
      int(0, 4),
      int(offset, 8),
      int(position, 8),
    ],
    ...[int(sysFlag, 4), int(at, 8), host(sysFlag & 16), int(at, 8), host(sysFlag & 32), int(retries, 4), int(0, 8)],
    ...[counted(body, 4), counted(Buffer.from(topic), isLong ? 2 : 1), counted(Buffer.from(text), 2)],
  ]);
  return Buffer.concat([int(4 + rest.length, 4), rest]);
}

/** A master that speaks the wire protocol in memory, checks signatures, and is as trusting as a real one. */
export class FakeMaster {
  config = { brokerId: '0', brokerPermission: '6', maxMessageSize: '4194304' } as Record<string, string>;
  topics = new Map();
  groups = new Map([['TOOLS_CONSUMER', { groupName: 'TOOLS_CONSUMER', retryQueueNums: 1 }]]);
  /** By `topic@group@queue`. */
  offsets = new Map<string, number>();
  log: Parameters<typeof recordBytes>[0][] = [];
  /** Messages before this time have expired. */
  expiredBefore = 0;
  version = 'V5_5_0';
  /** Each gives how far a replica has copied. */
  replicas: (() => number)[] = [];
  writes: number[] = [];
  /** Gives a result code to answer with, or 'cut' to do the work and end the connection before the reply. */
  mishap: (code: number) => number | 'cut' | undefined = () => undefined;

  constructor(readonly group: string) {}

  addTopic(topicName: string, queues = 2, more = {}) {
    this.topics.set(topicName, { topicName, readQueueNums: queues, writeQueueNums: queues, perm: 6, ...more });
  }

  addGroup(groupName: string, retryQueueNums = 1) {
    this.groups.set(groupName, { groupName, retryQueueNums });
  }

  put(topic: string, queue: number, body: string | Buffer, { at = T0, properties = {}, ...more } = {}) {
    const position = 100 * this.log.length;
    const offset = this.queue(topic, queue).length;
    properties = { UNIQ_KEY: `ID-${this.group}-${position}`, ...properties };
    this.log.push({ topic, queue, offset, position, at, body: Buffer.from(body), properties, ...more });
    return offset;
  }

  bodies(topic: string) {
    return this.log.filter((one) => one.topic === topic).map(({ body }) => body.toString());
  }

  dial() {
    const decoder = new FrameDecoder();
    const stream = new Duplex({
      read: () => undefined,
      write: (chunk, _encoding, done) => {
        for (const { code, opaque, fields, body } of decoder.push(chunk)) {
          const mishap = this.mishap(code);
          const reply = typeof mishap === 'number' ? { code: mishap } : this.answer(code, fields, body);
          if (mishap === 'cut') return void stream.destroy();
          stream.push(
            frameOf({ opaque, code: reply.code ?? 0, remark: reply.remark, extFields: reply.fields }, reply.body),
          );
        }
        done();
      },
    });
    return stream;
  }

  private queue(topic: string, queue: number) {
    return this.log.filter((one) => one.topic === topic && one.queue === queue);
  }

  private answer(code: number, { Signature, ...fields }: Record<string, string>, body: Buffer) {
    const signed = Object.keys(fields)
      .sort()
      .map((name) => fields[name]);
    if (Signature !== createHmac('sha1', LOGIN.password).update(signed.join('')).update(body).digest('base64'))
      return { code: 16, remark: 'check signature failed' };
    if ([10, 15, 36, 222, 323].includes(code)) this.writes.push(code);
    const { topic, consumerGroup, group } = fields;
    const queueId = Number(fields.queueId);
    const messages = this.queue(topic, queueId);
    const startOf = (queue) => queue.filter(({ at }) => at < this.expiredBefore).length;
    const json = (value) => ({ body: JSON.stringify(value) });
    const records = (found, none: number) =>
      found.length > 0 ? { body: Buffer.concat(found.map(recordBytes)) } : { code: none };
    const byQueue = (rows) => ({
      body: `{"offsetTable":{${rows.map(([key, value]) => `${JSON.stringify(key)}:${JSON.stringify(value)}`)}}}`,
    });
    const stored = [...this.offsets.keys()].map((key) => key.split('@'));
    const dataVersion = { counter: this.topics.size + this.groups.size, timestamp: 0 };

    switch (code) {
      case 26:
        return {
          body: Object.entries(this.config)
            .map((pair) => pair.join('='))
            .join('\n'),
        };
      case 28: {
        const zeros = ['commitLogMinOffset', 'commitLogDiskRatio', 'putTps', 'dispatchBehindBytes'];
        const table = Object.fromEntries([...zeros, 'timerCongestNum', 'timerOffsetBehind'].map((key) => [key, '0']));
        return json({
          table: { ...table, brokerVersionDesc: this.version, commitLogMaxOffset: `${100 * this.log.length}` },
        });
      }
      case 30:
        return { fields: { offset: String(messages.length) } };
      case 323: {
        const half = this.log.find(({ position }) => position === parseInt(fields.msgId.slice(-16), 16))!;
        this.put('RMQ_SYS_TRANS_HALF_TOPIC', 0, half.body, { properties: half.properties });
        return {};
      }
      case 21:
        return json({ dataVersion, topicConfigTable: Object.fromEntries(this.topics) });
      case 201:
        return json({ dataVersion, subscriptionGroupTable: Object.fromEntries(this.groups) });
      case 351:
        return this.topics.has(topic) ? json(this.topics.get(topic)) : { code: 17 };
      case 202:
        return byQueue(
          Array.from({ length: this.topics.get(topic).readQueueNums }, (_, id) => {
            const queue = this.queue(topic, id);
            const stats = {
              minOffset: startOf(queue),
              maxOffset: queue.length,
              lastUpdateTimestamp: queue.at(-1)?.at ?? 0,
            };
            return [{ queueId: id, topic }, stats];
          }),
        );
      case 43: {
        const rows: Record<string, Record<string, number>> = {};
        for (const [key, offset] of this.offsets) {
          const cut = key.lastIndexOf('@');
          (rows[key.slice(0, cut)] ??= {})[key.slice(cut + 1)] = offset;
        }
        return json({ offsetTable: rows });
      }
      case 907: {
        const end = 100 * this.log.length;
        const haConnectionInfo = this.replicas.map((has) => ({ inSync: true, slaveAckOffset: Math.min(end, has()) }));
        const status = { masterCommitLogMaxOffset: end, inSyncSlaveNums: this.replicas.length, haConnectionInfo };
        return json({ master: this.config.brokerId === '0', ...status });
      }
      case 300:
        return json({ groupList: stored.filter(([name]) => name === topic).map(([, reader]) => reader) });
      case 14: {
        const offset = this.offsets.get(`${topic}@${consumerGroup}@${queueId}`);
        return offset === undefined ? { code: 22 } : { fields: { offset: String(offset) } };
      }
      case 15:
      case 222:
        this.offsets.set(`${topic}@${consumerGroup ?? group}@${queueId}`, Number(fields.commitOffset ?? fields.offset));
        return {};
      case 29: {
        const earlier = messages.filter(({ at }) => at < Number(fields.timestamp)).length;
        return { fields: { offset: String(Math.max(earlier, startOf(messages))) } };
      }
      case 11: {
        const from = Number(fields.queueOffset);
        if (from < startOf(messages)) return { code: 21 };
        // A broker gives fewer than were asked for when they are large or on disk.
        const page = messages.slice(from, from + Math.min(3, Number(fields.maxMsgNums)));
        return { ...records(page, 19), fields: { nextBeginOffset: String(from + page.length) } };
      }
      case 12:
        // As if every key had the same hash.
        return records(this.log.slice(fields.indexType === 'U' ? -32 : -Number(fields.maxNum)), 22);
      case 33: {
        const found = this.log.filter(({ position }) => position === Number(fields.offset));
        return found.length > 0 ? records(found, 1) : { body: 'the middle of some record' };
      }
      case 36: {
        const dead = this.log.find(({ position }) => position === Number(fields.offset))!;
        const to = dead.retries! < Number(fields.maxReconsumeTimes) ? '%RETRY%' : '%DLQ%';
        this.put(to + group, 0, dead.body, { properties: dead.properties });
        return {};
      }
      case 10: {
        const properties = Object.fromEntries(
          fields.properties
            .split('\x02')
            .filter(Boolean)
            .map((pair) => pair.split('\x01')),
        );
        const offset = this.put(topic, queueId, body, { properties, sysFlag: Number(fields.sysFlag) } as object);
        return { fields: { queueOffset: String(offset), msgId: 'AB' } };
      }
      default:
        return { code: 3 };
    }
  }
}

/** What `withMasters` would find. A broker group in `silent` has no pod. */
export async function connect(fakes: FakeMaster[], silent: string[] = []) {
  const pods = fakes.map(({ group }) => ({
    kind: 'Pod',
    metadata: { name: `${group}-0`, labels: { [Label.group]: group } },
    spec: { containers: [] },
    status: { podIP: '10.0.0.1', containerStatuses: [{ name: 'broker', restartCount: 0, state: { running: {} } }] },
  }));
  const callerFor = (pod) =>
    new SigningCaller(new Connection(pod.metadata.name, () => fakes[pods.indexOf(pod)].dial()), () => [LOGIN]);
  return { namespace: 'ns', cluster: 'mq', ...(await findMasters(silent, pods, callerFor)) };
}
