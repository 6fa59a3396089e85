/** The process that plays Kubernetes and RocketMQ on loopback. */
import { once } from 'node:events';
import { AddressInfo, Server } from 'node:net';
import { RequestCode } from '../../../lib/remoting/codes';
import { FakeCluster } from '../../unit/support/fake-cluster';
import { topicNames } from '../measure';
import { apiServer } from './api-server';
import { brokerHandlers, Contents } from './brokers';
import { Handlers, json, remotingServer } from './remoting-server';
import { QUEUES, SIZES } from './sizes';

const cluster = new FakeCluster();
const topics = topicNames(SIZES.topics);
const groups = Array.from({ length: SIZES.consumerGroups }, (_, i) => `bench-consumers-${i}`);
console.warn = () => undefined;

function declare(size: number, most = Infinity) {
  const objects = cluster.declare({ auth: true, brokers: { size } }, (mq) => {
    const [first] = topics.slice(0, most).map((name) => mq.addTopic(name, { queues: QUEUES }));
    for (const name of groups.slice(0, most)) mq.addConsumerGroup(name);
    // A prefix declares no subscription, whose first offsets these brokers would not keep.
    for (let i = 0; i < SIZES.users; i++) first.grantConsume(mq.addUser(`bench-user-${i}`), 'bench-consumers-*');
  });
  cluster.apply(objects);
}

const nameServerHandlers = (): Handlers => ({
  [RequestCode.clusterInfo]: () => {
    const rows = [...cluster.groups.records].map(([group, { ids }]) => {
      const addresses = cluster
        .membersOf(group)
        .map(({ address, isMaster }) => `${isMaster ? 0 : ids.get(address)}:"${address}"`);
      return `"${group}":{"brokerAddrs":{${addresses}},"brokerName":"${group}","cluster":"mq","enableActingMaster":false}`;
    });
    return {
      body: `{"brokerAddrTable":{${rows}},"clusterAddrTable":{"mq":${JSON.stringify([...cluster.groups.records.keys()])}}}`,
    };
  },
});

function syncStateSet(group: string) {
  const set = cluster.groups.syncStateSet(group);
  const masterBrokerId = cluster.groups.records.get(group).ids.get(set.masterAddress);
  return { ...set, masterBrokerId, masterEpoch: 1, syncStateSetEpoch: 2 };
}

const controllerHandlers = (pod: string): Handlers => ({
  [RequestCode.controllerMetadata]: () => ({ fields: { isLeader: String(pod === cluster.leader) } }),
  [RequestCode.syncStateSets]: ({ body }) => {
    const known = JSON.parse(body.toString()).filter((group) => cluster.groups.records.has(group));
    return json({ replicasInfoTable: Object.fromEntries(known.map((group) => [group, syncStateSet(group)])) });
  },
});

async function listen(server: Server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return (server.address() as AddressInfo).port;
}

async function main() {
  // One topic and one consumer group show what the engine writes. The rest are copies of them.
  declare(SIZES.groups, 1);
  await cluster.converge();
  const [store] = cluster.stores.values();
  const contents = new Contents(topics, groups, store);
  declare(SIZES.groups);

  const ports: Record<string, number> = {};
  for (const {
    metadata: { name },
  } of cluster.api.all('Pod')) {
    const broker = cluster.brokers.get(name);
    const others = name.includes('controller') ? controllerHandlers(name) : nameServerHandlers();
    ports[name] = await listen(remotingServer(broker ? brokerHandlers(broker, contents) : others));
  }
  const api = await listen(apiServer(cluster.api));

  const commands = {
    addresses: () => ({ server: `http://127.0.0.1:${api}`, ports }),
    declare,
    fill: (count: number, moved: number) => contents.fill(count, moved),
    offsetsWritten: () => contents.offsetsWritten,
    pass: (ms: number) => cluster.tick(ms),
  };
  process.on('message', ({ command, args }) => process.send!({ result: commands[command](...args) }));
  process.on('disconnect', () => process.exit());
  process.send!('listening');
}

void main();
