/** The files of a new project that has no TypeScript. */
import { editorSchema } from '../../file/editor-schema';
import { Kind } from '../../file/kinds';
import { WORKFLOW, WORKFLOW_PATH } from './workflow';

export const YAML_PATH = 'rocketmq.yaml';
const SCHEMA_PATH = 'rocketmq.schema.json';

const CLUSTERS: Readonly<Record<Kind, string>> = {
  RocketMQCluster: `# The smallest cluster. Without nameService and brokers it has replicas and fails over.
name: mq
namespace: rocketmq
version: 5.5.0
auth: {}
proxy:
  size: 1
  resources: { requests: { cpu: 100m }, limits: { memory: 1Gi } }
nameService:
  size: 1
brokers:
  size: 1
  clusterMode: STATIC # for failover, choose CONTROLLER and a replica before you store anything
  replicaPerGroup: 0
  resources: { requests: { cpu: 100m }, limits: { memory: 2Gi } }
  storage: { size: 10Gi }
reconciler:
  bundleChart: vendor # the library's generated code goes to dist/vendor.k8s.yaml, which needs no review
`,
  ClusterReference: `kind: ClusterReference
# Whoever runs the cluster can tell you these four.
name: mq
namespace: rocketmq
auth: true
proxy: true
# Your team. What this file makes belongs to it.
owner: my-team
`,
  ExternalCluster: `kind: ExternalCluster
nameServers: mq.example.com:9876
# apply reads its login from ROCKETMQ_ACCESS_KEY and ROCKETMQ_SECRET_KEY, and each user's password from
# ROCKETMQ_PASSWORD_<USER>. If the cluster has no logins, remove this line and the users.
auth: true
# Your team. What this file makes belongs to it.
owner: my-team
`,
};

const ENTRIES = `
topics:
  orders: { queues: 8 }
consumerGroups:
  billing: { maxRetries: 16 }
# Each user has a password of its own, and may do only what is listed for it.
users:
  shop:
    publish: [orders]
  billing:
    consume:
      - { topic: orders, group: billing }
`;

export const YAML_SCRIPTS = {
  synth: `cdk8s-rocketmq synth ${YAML_PATH} --output dist`,
  schema: `cdk8s-rocketmq schema > ${SCHEMA_PATH}`,
};

/** A team's file lies in an application's repository, whose workflows are the team's own business. */
export const yamlFiles = (kind: Kind): Record<string, string> => ({
  [YAML_PATH]: `# yaml-language-server: $schema=${SCHEMA_PATH}\n${CLUSTERS[kind]}${ENTRIES}`,
  [SCHEMA_PATH]: `${JSON.stringify(editorSchema(), undefined, 2)}\n`,
  ...(kind === 'RocketMQCluster' && { [WORKFLOW_PATH]: WORKFLOW }),
});
