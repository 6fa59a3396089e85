/** A broker's locks for queues, as its RebalanceLockManager keeps them: in memory, and for a minute. */
import type { Port } from './port';

const LIFE_MS = 60_000;

export class QueueLocks {
  /** A restart of the broker clears it. */
  readonly held = new Map<string, { clientId: string; renewedAt: number }>();

  constructor(port: Port) {
    const requestIn = (body: Buffer) => {
      const { consumerGroup, clientId, mqSet } = JSON.parse(body.toString());
      const keyOf = ({ topic, brokerName, queueId }) => [consumerGroup, topic, brokerName, queueId].join();
      return { clientId, mqSet, keyOf };
    };
    port.handlers[41] = (_fields, body) => {
      const { clientId, mqSet, keyOf } = requestIn(body);
      return { body: JSON.stringify({ lockOKMQSet: mqSet.filter((queue) => this.lock(keyOf(queue), clientId)) }) };
    };
    port.handlers[42] = (_fields, body) => {
      const { clientId, mqSet, keyOf } = requestIn(body);
      for (const key of mqSet.map(keyOf)) if (this.held.get(key)?.clientId === clientId) this.held.delete(key);
      return {};
    };
  }

  /** Lets time pass for the broker alone. */
  age(ms: number) {
    for (const lock of this.held.values()) lock.renewedAt -= ms;
  }

  /** The reply does not tell a renewal from a lock that was free. */
  private lock(key: string, clientId: string) {
    const last = this.held.get(key);
    if (last && last.clientId !== clientId && Date.now() - last.renewedAt <= LIFE_MS) return false;
    this.held.set(key, { clientId, renewedAt: Date.now() });
    return true;
  }
}
