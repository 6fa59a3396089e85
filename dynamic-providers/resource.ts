import * as pulumi from '@pulumi/pulumi';
import type * as methods from './provider';
import { ClusterOutput, Inputs, Outputs, Placement, PlacementInputs } from './state';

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

// It has no `delete`, so that a release that does not know this resource can drop it.
const placementProvider: pulumi.dynamic.ResourceProvider = {
  check: (olds, news) => installed().checkPlacement(olds as Partial<Placement>, news as PlacementInputs),
  // Pulumi stores the checked inputs even so, and a run that only learns a uid shows no change.
  diff: () => Promise.resolve({ changes: false }),
  create: () => Promise.resolve({ id: 'placement', outs: {} }),
};

/** Remembers the Kubernetes cluster. It comes before all else, so it can refuse another while nothing has changed. */
export class PlacementRecord extends pulumi.dynamic.Resource {
  constructor(
    name: string,
    inputs: { [K in keyof PlacementInputs]: pulumi.Input<PlacementInputs[K]> },
    opts: pulumi.CustomResourceOptions,
  ) {
    super(placementProvider, name, inputs, opts, 'rocketmq', 'Placement');
  }
}
