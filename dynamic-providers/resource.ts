import * as pulumi from '@pulumi/pulumi';
import type * as methods from './provider';
import { ClusterOutput, Inputs, Outputs } from './state';

/** Pulumi stores these functions in state and runs the stored copy, so they only find the installed release. */
function installed(): typeof methods {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- an import would be serialized with its path
  const { createRequire } = require('node:module') as typeof import('node:module');
  return createRequire(`${process.cwd()}/`)('cdk8s-rocketmq/pulumi/provider') as typeof methods;
}

const provider: pulumi.dynamic.ResourceProvider<Inputs, Outputs> = {
  check: (olds, news) => installed().check(olds, news),
  diff: (id, olds, news) => installed().diff(id, olds, news),
  create: (inputs) => installed().create(inputs),
  update: (id, olds, news) => installed().update(id, olds, news),
  read: (id, state) => installed().read(id, state as Outputs),
  delete: (id, state) => installed().remove(id, state),
};

/** The stateful steps for every cluster of a chart. */
export class ClusterSteps extends pulumi.dynamic.Resource {
  declare readonly clusters: pulumi.Output<ClusterOutput[]>;

  constructor(
    name: string,
    inputs: { [K in keyof Inputs]: pulumi.Input<Inputs[K]> },
    opts: pulumi.CustomResourceOptions,
  ) {
    super(
      provider,
      name,
      { ...inputs, clusters: undefined },
      { ...opts, additionalSecretOutputs: ['kubeconfig'] },
      'rocketmq',
      'Steps',
    );
  }
}
