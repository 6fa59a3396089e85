name: cdk8s-rocketmq
description: The example RocketMQ clusters
main: stacks/pulumi.ts
runtime:
  name: nodejs
  options:
    typescript: false
    nodeargs: --require tsx/cjs
