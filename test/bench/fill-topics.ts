/** NAME_SERVER FROM TO: makes those of the numbered topics, with eight queues and two messages each. */
import { addressSource } from '../../lib/connection/address-source';
import { withConnection } from '../../lib/connection/cluster-connection';
import { findMasters } from '../../lib/connection/masters';
import { mapBounded } from '../../lib/support/concurrency';
import { topicNames } from './measure';

const [nameServers, from, to] = process.argv.slice(2);

void withConnection(addressSource({ nameServers, loginCure: 'turn auth off' }), async (connection) => {
  const [{ broker, messages }] = (await findMasters(connection)).masters;
  const names = topicNames(Number(to)).slice(Number(from));
  await broker.putTopics(
    names.map((topicName) => ({ topicName, readQueueNums: 8, writeQueueNums: 8, perm: 6, order: false })),
  );
  const message = { body: Buffer.alloc(100), properties: new Map() };
  await mapBounded([...names, ...names], (topic) => messages.send({ topic, queue: 0 }, message));
});
