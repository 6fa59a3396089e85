// Plain requests for the dead letters of `billing` on mq-0-master-0. Arguments: NAMESPACE fill|rewind|resend COUNT.
const { kubeconfigAccess } = require('../../build/lib/kubernetes/kubeconfig');
const { BrokerAdmin } = require('../../build/lib/remoting/broker-admin');
const { Connection } = require('../../build/lib/remoting/connection');
const { mapBounded } = require('../../build/lib/support/concurrency');

const [namespace, job, count] = process.argv.slice(2);
const LETTERS = { topic: '%DLQ%billing', queue: 0 };
const RETRIES = { topic: '%RETRY%billing', queue: 0 };

const JOBS = {
  async fill(broker) {
    const queues = { readQueueNums: 1, writeQueueNums: 1, perm: 6, order: false };
    await broker.putTopics([LETTERS, RETRIES].map(({ topic }) => ({ ...queues, topicName: topic })));
    await broker.setOffsets([{ ...RETRIES, group: 'billing', offset: 0n }]);
    const letter = { body: Buffer.alloc(256, 'x'), properties: new Map([['RETRY_TOPIC', 'paid']]) };
    await mapBounded(Array(Number(count)).fill(letter), (one) => broker.messages.send(LETTERS, one), 64);
  },
  rewind: (broker) => broker.setOffsets([{ ...LETTERS, group: 'TOOLS_CONSUMER', offset: 0n }]),
  // It checks no letter first, waits for no replica and notes no progress.
  async resend({ messages }) {
    for await (const page of messages.read(LETTERS, 0, Number(count)))
      for (const record of page) await messages.retry('billing', record, 'paid');
  },
};

kubeconfigAccess({}).then(async (access) => {
  const name = 'mq-0-master-0';
  const connection = new Connection(name, () => access.dial({ namespace, name }, 10911));
  await JOBS[job](new BrokerAdmin(connection));
  connection.close();
});
