# The cluster of production.ts, which says what it needs, as a file for `cdk8s-rocketmq synth`.
name: production
namespace: rocketmq-production
version: 5.5.0
zones: [eu-west-1a, eu-west-1b, eu-west-1c]
nameService:
  size: 3
controllers:
  size: 3
brokers:
  size: 2
  replicaPerGroup: 2
  clusterMode: CONTROLLER
  resources:
    cpu: { request: 2 }
    memory: { limit: 8Gi }
  storage:
    size: 200Gi
auth: {}
tls:
  issuer: { kind: ClusterIssuer, name: internal-ca }
proxy:
  size: 2
  autoscaling:
    maxSize: 6
externalAccess:
  type: LoadBalancer
  proxy:
    host: mq.example.com
    remotingPort: false
  sourceRanges: [10.0.0.0/8]
networkPolicies:
  scrapers:
    - namespaceSelector:
        matchLabels: { kubernetes.io/metadata.name: monitoring }
metrics:
  podMonitor: true
  alerts: true
  grafanaDashboard: true
dashboard:
  ingress:
    host: mq-dashboard.example.com
    tlsSecretName: mq-dashboard-tls
  clients:
    - namespaceSelector:
        matchLabels: { kubernetes.io/metadata.name: ingress-nginx }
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
