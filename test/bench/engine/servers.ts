/** The process that serves the simulation's world on loopback, as Kubernetes and RocketMQ. */
import { once } from 'node:events';
import { AddressInfo, Server } from 'node:net';
import { RequestCode } from '../../../lib/remoting/codes';
import { SimulatedCluster } from '../../unit/support/cluster';
import { topicNames } from '../measure';
import { apiServer } from './api-server';
import { brokerHandlers, traffic } from './brokers';
import { Load } from './load';
import { Handlers, json, remotingServer } from './remoting-server';
import { QUEUES, SIZES } from './sizes';

const cluster = new SimulatedCluster();
const { world } = cluster;
const topics = topicNames(SIZES.topics);
const groups = Array.from({ length: SIZES.consumerGroups }, (_, i) => `bench-consumers-${i}`);
console.warn = () => undefined;

function declare(size: number, most = Infinity) {
  // Auth brings TLS unless the chart declines it, and these servers speak plain text.
  const objects = cluster.declare({ auth: true, tls: false, brokers: { size } }, (mq) => {
    const [first] = topics.slice(0, most).map((name) => mq.addTopic(name, { queues: QUEUES }));
    for (const name of groups.slice(0, most)) mq.addConsumerGroup(name);
    // A prefix declares no subscription, whose first offsets these brokers would not keep.
    for (let i = 0; i < SIZES.users; i++) first.grantConsume(mq.addUser(`bench-user-${i}`), 'bench-consumers-*');
  });
  cluster.apply(objects);
}

const nameServerHandlers = (pod): Handlers => ({
  [RequestCode.clusterInfo]: () => {
    const rows = [...world.groups.values()].map(({ name, members }) => {
      const addresses = members
        .filter((member) => member.registersWith(pod))
        .map(({ address, settings }) => `${settings.get('brokerId')}:"${address}"`);
      return `"${name}":{"brokerAddrs":{${addresses}},"brokerName":"${name}","cluster":"mq","enableActingMaster":false}`;
    });
    return {
      body: `{"brokerAddrTable":{${rows}},"clusterAddrTable":{"mq":${JSON.stringify([...world.groups.keys()])}}}`,
    };
  },
});

const controllerHandlers = ({ metadata }): Handlers => ({
  [RequestCode.controllerMetadata]: () => ({ fields: { isLeader: String(metadata.name === world.leader) } }),
  [RequestCode.syncStateSets]: ({ body }) => {
    const known = JSON.parse(body.toString()).flatMap((name) => world.groups.get(name) ?? []);
    return json({ replicasInfoTable: Object.fromEntries(known.map((group) => [group.name, group.syncStateSet()])) });
  },
});

async function listen(server: Server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return (server.address() as AddressInfo).port;
}

async function main() {
  // One topic and one consumer group show what the engine writes. The rest are copies of them.
  declare(SIZES.groups, 1);
  cluster.stepMs = 20_000;
  await cluster.converge();
  const load = new Load(world, topics, groups);
  declare(SIZES.groups);

  const ports: Record<string, number> = {};
  for (const { name, role, broker } of world.pods.servers.values()) {
    const others = role === 'controller' ? controllerHandlers : nameServerHandlers;
    ports[name] = await listen(remotingServer(broker ? brokerHandlers(broker) : others(world.api.peek('Pod', name))));
  }
  const api = await listen(apiServer(cluster.api));

  const commands = {
    addresses: () => ({ server: `http://127.0.0.1:${api}`, ports }),
    declare,
    fill: (count: number, moved: number) => load.fill(count, moved),
    offsetsWritten: () => traffic.offsetsWritten,
    // Nothing is replicated, since the stores share their tables.
    pass: (ms: number) => ((world.api.time += ms), world.react()),
  };
  process.on('message', ({ command, args }) => process.send!({ result: commands[command](...args) }));
  process.on('disconnect', () => process.exit());
  process.send!('listening');
}

void main();
