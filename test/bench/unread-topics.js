// Adds the topics FROM up to TO to the broker at NAMESRV. Each has 4 queues, and one message that the group `wide` has not read.
const { addressSource } = require('../../build/lib/connection/address-source');
const { withConnection } = require('../../build/lib/connection/cluster-connection');
const { findMasters } = require('../../build/lib/connection/masters');
const { mapBounded } = require('../../build/lib/support/concurrency');

const [nameServers, from, to] = process.argv.slice(2);
const topics = Array.from({ length: to - from }, (_, i) => `bench-topic-${Number(from) + i}`);
void withConnection(addressSource({ nameServers, loginCure: '' }), async (connection) => {
  const [{ broker, messages }] = (await findMasters(connection)).masters;
  await broker.putTopics(topics.map((topicName) => ({ topicName, readQueueNums: 4, writeQueueNums: 4, perm: 6 })));
  await broker.putGroups([{ groupName: 'wide' }]);
  await broker.setOffsets(
    topics.flatMap((topic) => [0, 1, 2, 3].map((queue) => ({ topic, group: 'wide', queue, offset: 0n }))),
  );
  await mapBounded(topics, (topic) =>
    messages.send({ topic, queue: 0 }, { body: Buffer.alloc(100), properties: new Map() }),
  );
});
