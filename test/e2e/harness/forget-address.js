// Takes a broker's address out of the record of cluster mq's one controller. Arguments: NAMESPACE GROUP ID.
const { kubeconfigAccess } = require('../../../build/lib/kubernetes/kubeconfig');
const { NOWHERE, Port } = require('../../../build/lib/model/names');
const { Connection } = require('../../../build/lib/remoting/connection');
const { ControllerAdmin } = require('../../../build/lib/remoting/controller-admin');

kubeconfigAccess({}).then(async (access) => {
  const [namespace, group, id] = process.argv.slice(2);
  const name = 'mq-controller-0';
  const connection = new Connection(name, () => access.dial({ namespace, name }, Port.controller));
  await new ControllerAdmin(connection).registerBroker('mq', group, Number(id), NOWHERE);
  connection.close();
});
