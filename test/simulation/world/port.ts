/** A broker's port: RocketMQ's protocol in memory, for the requests that deal with single messages. */
import { createHmac } from 'node:crypto';
import { Duplex } from 'node:stream';
import { Frame, FrameDecoder } from '../../../lib/remoting/frame';
import { frameOf, recordBytes } from '../../unit/support/frames';
import type { Broker } from './groups';
import { isBefore, numberOf, olderHandlers, resetThroughConsumers } from './older-versions';
import type { Content, Entry, Message } from './store';

interface Reply {
  readonly code?: number;
  readonly remark?: string;
  readonly fields?: Record<string, string>;
  readonly body?: string | Buffer;
}

export type Handler = (fields: Record<string, string>, body: Buffer) => Reply;

const RECORD_BYTES = 100n;
/** A broker gives fewer messages than were asked for when they are large or on disk. */
const PAGE = 3;
const [SEND, SET_OFFSET, SEND_BACK, RESET, RESUME_CHECKS] = [10, 15, 36, 222, 323];
const WRITES = [SEND, SET_OFFSET, SEND_BACK, RESET, RESUME_CHECKS];

const json = (value: unknown) => ({
  body: JSON.stringify(value, (_key, item) => (typeof item === 'bigint' ? Number(item) : item)),
});

const bytesOf = ({ message: { topic }, queue, offset, start, storedAt, content }: Entry) =>
  recordBytes({ topic, queue, offset: Number(offset), position: Number(start), at: storedAt, ...content! });

const records = (found: readonly Entry[], none: number): Reply =>
  found.length > 0 ? { body: Buffer.concat(found.map(bytesOf)) } : { code: none };

const refusalOfAcl1 = (accessKey: string): Reply => ({
  code: 1,
  remark: `org.apache.rocketmq.acl.common.AclException: Check signature failed for accessKey=${accessKey}, org.apache.rocketmq.acl.plain.PlainPermissionManager.validate(PlainPermissionManager.java:668)`,
});

/** It checks signatures, and is otherwise as trusting as a real broker. */
export class Port {
  /** The code of each request that wrote. */
  readonly writes: number[] = [];
  /** Gives a result code to answer with, or 'cut' to do the work and end the connection before the reply. */
  mishap: (code: number) => number | 'cut' | undefined = () => undefined;
  /** The consumer groups that have a consumer connected. */
  readonly connectedGroups = new Set<string>();
  readonly handlers: Record<number, Handler>;

  constructor(
    readonly broker: Broker,
    private readonly now: () => number,
  ) {
    this.handlers = { ...this.statusHandlers(), ...this.offsetHandlers(), ...this.messageHandlers() };
    Object.assign(this.handlers, olderHandlers(this));
  }

  /** With the defaults of its version. */
  private get config() {
    const defaults = {
      ...(!isBefore(this, '5.1.0') && { useServerSideResetOffset: `${!isBefore(this, '5.2.0')}` }),
      ...(isBefore(this, '5.3.0') ? { aclEnable: 'true' } : { authenticationEnabled: 'true' }),
    };
    return new Map([...Object.entries(defaults), ...this.broker.settings]);
  }

  /** Stores a message, and gives its offset. */
  append(topic: string, queue: number, content: Content, time = this.now()) {
    const { group, store } = this.broker;
    const properties = { UNIQ_KEY: `ID-${group.name}-${store.commitLog}`, ...content.properties };
    const placing = { queue, bytes: RECORD_BYTES, content: { ...content, properties } };
    return store.append({ topic, group: group.name } as Message, time, placing);
  }

  dial() {
    const decoder = new FrameDecoder();
    const stream = new Duplex({
      read: () => undefined,
      write: (chunk, _encoding, done) => {
        for (const request of decoder.push(chunk)) {
          const mishap = this.mishap(request.code);
          const reply: Reply = typeof mishap === 'number' ? { code: mishap } : this.answer(request);
          if (mishap === 'cut') return void stream.destroy();
          const { code = 0, remark, fields, body } = reply;
          stream.push(
            frameOf(
              { opaque: request.opaque, version: numberOf(this.broker.version), code, remark, extFields: fields },
              body,
            ),
          );
        }
        done();
      },
    });
    return stream;
  }

  private answer({ code, fields: { Signature, ...fields }, body }: Frame): Reply {
    const signed = Object.keys(fields)
      .filter((name) => name !== '_UNIQUE_KEY_QUERY' || !isBefore(this, '5.1.0'))
      .sort()
      .map((name) => fields[name]);
    const password = this.broker.store.accounts.get(fields.AccessKey)?.user.password;
    if (!password || Signature !== createHmac('sha1', password).update(signed.join('')).update(body).digest('base64'))
      return isBefore(this, '5.3.0') ? refusalOfAcl1(fields.AccessKey) : { code: 16, remark: 'check signature failed' };
    if (WRITES.includes(code)) this.writes.push(code);
    return this.handlers[code]?.(fields, body) ?? { code: 3 };
  }

  private statusHandlers(): Record<number, Handler> {
    const { broker } = this;
    const { store } = broker;
    const dataVersion = () => ({ counter: store.topics.size + store.groups.size, timestamp: 0 });
    return {
      21: () => json({ dataVersion: dataVersion(), topicConfigTable: Object.fromEntries(store.topics) }),
      26: () => ({ body: [...this.config].map((pair) => pair.join('=')).join('\n') }),
      28: () => {
        const zeros = ['commitLogDiskRatio', 'putTps', 'dispatchBehindBytes', 'timerCongestNum', 'timerOffsetBehind'];
        const table = {
          ...Object.fromEntries(zeros.map((key) => [key, '0'])),
          brokerVersionDesc: `V${broker.version.replaceAll('.', '_')}`,
          commitLogMinOffset: `${store.commitLogMin}`,
          commitLogMaxOffset: `${store.commitLog}`,
        };
        return json({ table });
      },
      201: () => json({ dataVersion: dataVersion(), subscriptionGroupTable: Object.fromEntries(store.groups) }),
      202: ({ topic }) => {
        const rows = [...store.queuesOf(topic)].map(
          ([queueId, stats]) => `${json({ queueId, topic }).body}:${json(stats).body}`,
        );
        return store.topics.has(topic) ? { body: `{"offsetTable":{${rows}}}` } : { code: 17 };
      },
      351: ({ topic }) => (store.topics.has(topic) ? json(store.topics.get(topic)) : { code: 17 }),
      907: () => {
        const replicas = broker.group.replicasOf(broker);
        return json({
          master: broker.isMaster,
          masterCommitLogMaxOffset: store.commitLog,
          inSyncSlaveNums: replicas.filter(({ caughtUp }) => caughtUp).length,
          haConnectionInfo: replicas.map((one) => ({ inSync: one.caughtUp, slaveAckOffset: one.store.commitLog })),
        });
      },
    };
  }

  private offsetHandlers(): Record<number, Handler> {
    const { store } = this.broker;
    const offsetReply = (offset: bigint) => ({ fields: { offset: `${offset}` } });
    const set = (key: string, offset: string) => (store.offsets.set(key, BigInt(offset)), {});
    return {
      14: ({ topic, consumerGroup, queueId }) => {
        const offset = store.offsets.get(`${topic}@${consumerGroup}@${queueId}`);
        return offset === undefined ? { code: 22 } : offsetReply(offset);
      },
      29: ({ topic, queueId, timestamp }) => offsetReply(store.offsetAt(topic, Number(timestamp), Number(queueId))),
      30: ({ topic, queueId }) => offsetReply(store.endOf(topic, Number(queueId))),
      31: ({ topic, queueId }) => offsetReply(store.statsOf(topic, Number(queueId)).minOffset),
      43: () => {
        const rows: Record<string, Record<string, bigint>> = {};
        for (const [key, offset] of store.offsets) {
          const cut = key.lastIndexOf('@');
          (rows[key.slice(0, cut)] ??= {})[key.slice(cut + 1)] = offset;
        }
        return json({ offsetTable: rows });
      },
      203: ({ consumerGroup }) =>
        this.connectedGroups.has(consumerGroup)
          ? json({ messageModel: 'CLUSTERING', connectionSet: [{}] })
          : { code: 206 },
      300: ({ topic }) => {
        const stored = [...store.offsets.keys()].map((key) => key.split('@'));
        return json({ groupList: stored.filter(([name]) => name === topic).map(([, reader]) => reader) });
      },
      [SET_OFFSET]: (fields) => set(`${fields.topic}@${fields.consumerGroup}@${fields.queueId}`, fields.commitOffset),
      [RESET]: (fields, body) =>
        isBefore(this, '5.1.0') || this.config.get('useServerSideResetOffset') !== 'true'
          ? resetThroughConsumers(this)(fields, body)
          : set(`${fields.topic}@${fields.group}@${fields.queueId}`, fields.offset),
    };
  }

  private messageHandlers(): Record<number, Handler> {
    const { store } = this.broker;
    return {
      11: ({ topic, queueId, queueOffset, maxMsgNums }) => {
        const [queue, from] = [Number(queueId), Number(queueOffset)];
        if (from < store.statsOf(topic, queue).minOffset) return { code: 21 };
        const messages = store.log(topic).filter((entry) => entry.queue === queue);
        const page = messages.slice(from, from + Math.min(PAGE, Number(maxMsgNums)));
        return { ...records(page, 19), fields: { nextBeginOffset: String(from + page.length) } };
      },
      // The index answers as if every key had the same hash.
      12: ({ indexType, maxNum }) => records(store.log().slice(indexType === 'U' ? -32 : -Number(maxNum)), 22),
      33: ({ offset }) => {
        const entry = store.entryAt(BigInt(offset));
        return { body: entry ? bytesOf(entry) : 'the middle of some record' };
      },
      [SEND]: ({ topic, queueId, properties: text, sysFlag }, body) => {
        const pairs = text.split('\x02').filter(Boolean);
        const properties = Object.fromEntries(pairs.map((pair) => pair.split('\x01')));
        const offset = this.append(topic, Number(queueId), { body, properties, sysFlag: Number(sysFlag) });
        return { fields: { queueOffset: `${offset}`, msgId: 'AB' } };
      },
      [SEND_BACK]: ({ offset, group, maxReconsumeTimes }) => {
        const { body, properties, retries = 0 } = store.entryAt(BigInt(offset))!.content!;
        this.append((retries < Number(maxReconsumeTimes) ? '%RETRY%' : '%DLQ%') + group, 0, { body, properties });
        return {};
      },
      [RESUME_CHECKS]: ({ msgId }) => {
        const { body, properties } = store.entryAt(BigInt(`0x${msgId.slice(-16)}`))!.content!;
        this.append('RMQ_SYS_TRANS_HALF_TOPIC', 0, { body, properties });
        return {};
      },
    };
  }
}
