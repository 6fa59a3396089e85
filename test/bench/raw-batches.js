// The floor for a copy: one request for 1,000 groups and one for 10,000 topics, nothing read. Arguments: NAMESPACE POD.
const { kubeconfigAccess } = require('../../build/lib/kubernetes/kubeconfig');
const { BrokerAdmin } = require('../../build/lib/remoting/broker-admin');
const { Connection } = require('../../build/lib/remoting/connection');

kubeconfigAccess({}).then(async (access) => {
  const [namespace, name] = process.argv.slice(2);
  const connection = new Connection(name, () => access.dial({ namespace, name }, 10911));
  const admin = new BrokerAdmin(connection);
  const topic = { readQueueNums: 8, writeQueueNums: 8, perm: 6, order: false };
  await admin.putGroups(Array.from({ length: 1000 }, (_, i) => ({ groupName: `bench-group-${i}` })));
  await admin.putTopics(Array.from({ length: 10_000 }, (_, i) => ({ ...topic, topicName: `bench-topic-${i}` })));
  connection.close();
});
