# The cluster of reference.ts, as a file for `cdk8s-rocketmq synth`.
name: reference
namespace: rocketmq-reference
version: 5.5.0
auth: {}
proxy:
  size: 1
  resources: { cpu: { request: 100m }, memory: { limit: 1Gi } }
nameService:
  size: 3
  resources: { cpu: { request: 100m }, memory: { limit: 768Mi } }
brokers:
  size: 2
  replicaPerGroup: 1
  clusterMode: STATIC
  resources: { cpu: { request: 100m }, memory: { limit: 1536Mi } }
  storage: { size: 20Gi }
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
