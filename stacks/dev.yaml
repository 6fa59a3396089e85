# The cluster of dev.ts, as a file for `cdk8s-rocketmq synth`.
name: dev
namespace: rocketmq-dev
version: 5.5.0
auth: {}
proxy:
  size: 1
  resources: { cpu: { request: 50m }, memory: { limit: 1Gi } }
deletionProtection: false
nameService:
  size: 1
  resources: { cpu: { request: 50m }, memory: { limit: 512Mi } }
brokers:
  size: 1
  replicaPerGroup: 0
  clusterMode: STATIC
  resources: { cpu: { request: 50m }, memory: { limit: 1536Mi } }
  storage: { size: 8Gi }
topics:
  orders:
consumerGroups:
  billing:
users:
  shop:
    publish: [orders]
  billing:
    consume:
      - { topic: orders, group: billing }
