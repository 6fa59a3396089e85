/** Ordered push consumers of one group, and what a broker's port does for them. They move only in `step`. */
import { isBefore } from './older-versions';
import type { Port } from './port';

const PROXY_TOPIC = 'DefaultHeartBeatSyncerTopic';
const PULL_THRESHOLD = 1000;

const hashOf = (tag = '') => [...tag].reduce((hash, char) => (31 * hash + char.charCodeAt(0)) | 0, 0);

export interface ConsumerProps {
  readonly id: string;
  /** Tags by topic, or a comparison in SQL, which no message meets. */
  readonly subscriptions: Record<string, string>;
  /** As `topic@queue`. */
  readonly queues: readonly string[];
  readonly proxy?: 'REMOTING' | 'GRPC_V2';
  /** It does not answer its broker. */
  readonly isFrozen?: boolean;
}

export class Consumers {
  readonly running: (ConsumerProps & { offsets: Map<string, number> })[] = [];
  /** The bodies that were handled, in order. */
  readonly handled: string[] = [];
  isBroadcast = false;
  fails = (body: string) => body.startsWith('poison');
  /** Resets that no consumer has fetched. */
  private readonly pending = new Map<string, number>();

  constructor(
    private readonly port: Port,
    private readonly group: string,
  ) {
    const { 15: setOffset, 222: reset, 36: sendBack } = port.handlers;
    const { store } = port.broker;
    Object.assign(port.handlers, {
      15: (fields, body) =>
        this.pending.has(`${fields.topic}@${fields.queueId}`)
          ? { remark: 'Offset has been previously reset' }
          : setOffset(fields, body),
      222: (fields, body) => {
        if (!isBefore(port, '5.1.0')) this.pending.set(`${fields.topic}@${fields.queueId}`, Number(fields.offset));
        return reset(fields, body);
      },
      36: (fields, body) =>
        sendBack({ ...fields, ...(fields.delayLevel === '-1' && { maxReconsumeTimes: '0' }) }, body),
      203: () => this.connections(),
      307: ({ clientId }) => this.runningInfo(clientId),
      321: ({ topic, queueId, index, count }) => {
        if (Number(index) < store.statsOf(topic, Number(queueId)).minOffset) return {};
        const queueData = this.entriesOf(`${topic}@${queueId}`)
          .slice(Number(index), Number(index) + Number(count))
          .map(({ start, content }) => ({ physicOffset: Number(start), tagsCode: hashOf(content!.properties.TAGS) }));
        return { body: JSON.stringify({ queueData }) };
      },
    });
  }

  start(props: ConsumerProps) {
    const offsets = new Map(props.queues.map((name) => [name, Number(this.offsets.get(this.keyOf(name)) ?? 0)]));
    this.running.push({ ...props, offsets });
    this.tellProxies(props, 'REGISTER');
    this.step();
  }

  stopAll() {
    for (const consumer of this.running.splice(0)) this.tellProxies(consumer, 'UNREGISTER');
  }

  /** Each consumer pulls unless it has fetched too much, handles what it can, and stores its offsets. */
  step() {
    for (const { offsets, subscriptions } of this.running)
      for (const name of offsets.keys()) {
        const fetched = () => this.fetched(name, offsets.get(name)!, subscriptions);
        if (this.pending.has(name) && fetched().length <= PULL_THRESHOLD) {
          offsets.set(name, this.pending.get(name)!);
          this.pending.delete(name);
        }
        for (const { offset, content } of fetched()) {
          if (this.fails(content!.body.toString())) break;
          this.handled.push(content!.body.toString());
          offsets.set(name, Number(offset) + 1);
        }
        if (!this.pending.has(name) && !this.isBroadcast)
          this.offsets.set(this.keyOf(name), BigInt(offsets.get(name)!));
      }
  }

  private get offsets() {
    return this.port.broker.store.offsets;
  }

  private keyOf(name: string) {
    return name.replace('@', `@${this.group}@`);
  }

  private entriesOf(name: string) {
    const [topic, queue] = name.split('@');
    return this.port.broker.store.log(topic).filter((entry) => entry.queue === Number(queue));
  }

  private fetched(name: string, from: number, subscriptions: Record<string, string>) {
    const tags = subscriptions[name.split('@')[0]].split('||').map((tag) => tag.trim());
    return this.entriesOf(name)
      .slice(from)
      .filter(({ content }) => tags.includes('*') || tags.includes(content!.properties.TAGS));
  }

  private subscriptionsOf({ subscriptions }: ConsumerProps) {
    return Object.entries(subscriptions).map(([topic, subString]) => ({
      topic,
      subString,
      expressionType: subString.includes('>') ? 'SQL92' : 'TAG',
    }));
  }

  private tellProxies(consumer: ConsumerProps, heartbeatType: string) {
    if (!consumer.proxy) return;
    const note = {
      ...{ heartbeatType, group: this.group, clientId: consumer.id, language: 'JAVA' },
      channelData: JSON.stringify({ type: consumer.proxy, remoteAddress: '10.0.0.9:4000' }),
      ...(heartbeatType === 'REGISTER' && { subscriptionDataSet: this.subscriptionsOf(consumer) }),
    };
    this.port.append(PROXY_TOPIC, 0, { body: Buffer.from(JSON.stringify(note)), properties: {} }, Date.now());
  }

  private connections() {
    const direct = this.running.filter(({ proxy }) => !proxy);
    if (direct.length === 0) return { code: 206 };
    const body = JSON.stringify({
      connectionSet: direct.map(({ id }, i) => ({ clientId: id, clientAddr: `10.0.0.${i}:4000`, language: 'JAVA' })),
      subscriptionTable: Object.fromEntries(this.subscriptionsOf(direct.at(-1)!).map((one) => [one.topic, one])),
      consumeType: 'CONSUME_PASSIVELY',
      messageModel: this.isBroadcast ? 'BROADCASTING' : 'CLUSTERING',
    });
    return { body };
  }

  private runningInfo(clientId: string) {
    const consumer = this.running.find(({ id }) => id === clientId);
    if (!consumer || consumer.isFrozen) return { code: 207, remark: `consumer <${clientId}> Timeout` };
    const rows = [...consumer.offsets].map(([name, commitOffset]) => {
      const [topic, queue] = name.split('@');
      const fetched = this.fetched(name, commitOffset, consumer.subscriptions);
      const key = { brokerName: this.port.broker.group.name, queueId: Number(queue), topic };
      const cached = { cachedMsgCount: fetched.length, cachedMsgMinOffset: Number(fetched[0]?.offset ?? 0) };
      return `${JSON.stringify(key)}:${JSON.stringify({ commitOffset, ...cached })}`;
    });
    const properties = { PROP_CONSUMEORDERLY: 'true', pullThresholdForQueue: `${PULL_THRESHOLD}` };
    const rest = JSON.stringify({ properties, subscriptionSet: this.subscriptionsOf(consumer) });
    return { body: `{"mqTable":{${rows}},${rest.slice(1)}` };
  }
}
