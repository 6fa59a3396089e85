import { ClusterConnection } from '../../../lib/connection/cluster-connection';
import { findMasters } from '../../../lib/connection/masters';
import { Port } from '../../simulation/world/port';
import { QueueLocks } from '../../simulation/world/queue-locks';
import { MessageStore, topicConfig } from '../../simulation/world/store';
import { World } from '../../simulation/world/world';

export const T0 = Date.parse('2020-06-01T12:00:00Z');
const LOGIN = { username: 'inner', password: 'secret' };

/** The port of a static master in the simulation's world, with short ways to fill its store. */
export class Master extends Port {
  readonly settings = this.broker.settings;
  readonly locks = new QueueLocks(this);
  readonly store = this.broker.store;
  readonly offsets = this.broker.store.offsets;

  constructor(group: string, version = '5.5.0', member = 0) {
    const world = new World({ startMs: 0, stopMs: 0, catchUpMs: 0 });
    const settings = new Map(Object.entries({ brokerId: '0', brokerPermission: '6', maxMessageSize: '4194304' }));
    super(world.group(group, false).start(`${group}-${member}`, version, settings, new MessageStore()), () => T0);
    this.store.accounts.set(LOGIN.username, { user: LOGIN, acl: [] });
    this.addGroup('TOOLS_CONSUMER');
  }

  addTopic(name: string, queues = 2, more = {}) {
    this.store.putTopics([topicConfig(name, { readQueueNums: queues, writeQueueNums: queues, ...more })]);
  }

  addGroup(groupName: string, retryQueueNums = 1) {
    this.store.putGroups([{ groupName, retryQueueNums }]);
  }

  /** Starts a replica, which copies what there is. */
  addReplica() {
    const { group, version } = this.broker;
    const replica = group.start(`${group.name}-1`, version, new Map([['brokerId', '1']]), new MessageStore());
    group.react();
    return replica;
  }

  put(topic: string, queue: number, body: string | Buffer, { at = T0, properties = {}, ...more } = {}) {
    return this.append(topic, queue, { body: Buffer.from(body), properties, ...more }, at);
  }

  /** What producers sent to a topic, or to any. */
  contents(topic?: string) {
    return this.store.log(topic).map(({ content }) => content!);
  }

  bodies(topic: string) {
    return this.contents(topic).map(({ body }) => body.toString());
  }
}

/** The masters that a command works on. */
export const connect = (ports: Port[], silent: string[] = []) => findMasters(connectionTo(ports, silent));

/** A broker group in `silent` has no member. */
export function connectionTo(ports: Port[], silent: string[] = []) {
  const brokers = ports.map((port) => ({
    name: port.broker.pod,
    group: port.broker.group.name,
    dial: () => port.dial(),
  }));
  return new ClusterConnection({
    logins: { list: () => [LOGIN], cure: 'mend the login' },
    explainSilence: (problems) => `no master can be reached: ${problems.join(', ')}`,
    nameServers: () => Promise.resolve([]),
    brokers: () => Promise.resolve({ cluster: 'mq', groups: silent, brokers }),
  });
}
