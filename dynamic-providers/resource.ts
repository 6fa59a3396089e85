import * as pulumi from '@pulumi/pulumi';
import { isMocked } from './mocks';
import type * as methods from './provider';
import { ClusterOutput, ExternalInputs, ExternalOutputs, Inputs, Outputs, Placement, PlacementInputs } from './state';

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

type InputsOf<T> = { [K in keyof T]: pulumi.Input<T[K]> };

/** Mocks run no provider, and Pulumi cannot serialize functions that a test runner has instrumented. */
function register(
  resourceProvider: pulumi.dynamic.ResourceProvider,
  type: string,
  name: string,
  inputs: pulumi.Inputs,
  opts: pulumi.CustomResourceOptions,
): pulumi.CustomResource {
  return isMocked()
    ? new MockedResource(`pulumi-nodejs:dynamic/rocketmq:${type}`, name, inputs, opts)
    : new DynamicResource(resourceProvider, name, inputs, opts, 'rocketmq', type);
}
class MockedResource extends pulumi.CustomResource {}
class DynamicResource extends pulumi.dynamic.Resource {}

/** The stateful steps for every cluster of a chart. Only mocks can leave their output undefined. */
export function clusterSteps(
  name: string,
  inputs: InputsOf<Inputs>,
  opts: pulumi.CustomResourceOptions,
): pulumi.Output<ClusterOutput[] | undefined> {
  const options = { ...opts, additionalSecretOutputs: ['kubeconfig'] };
  const steps = register(provider, 'Steps', name, { ...inputs, clusters: undefined }, options);
  return (steps as unknown as { clusters: pulumi.Output<ClusterOutput[] | undefined> }).clusters;
}

const externalProvider: pulumi.dynamic.ResourceProvider<ExternalInputs, ExternalOutputs> = {
  diff: (id, olds, news) => installed().external.diff(id, olds, news),
  create: (inputs) => installed().external.create(inputs),
  update: (id, olds, news) => installed().external.update(id, olds, news),
  read: (id, state) => installed().external.read(id, state as ExternalOutputs),
  delete: (id, state) => installed().external.delete(id, state),
};

/** The entries of a chart's `ExternalCluster`s. It gives their drift, which only mocks can leave undefined. */
export function externalEntries(
  name: string,
  inputs: InputsOf<ExternalInputs>,
  opts: pulumi.CustomResourceOptions,
): pulumi.Output<string[] | undefined> {
  const entries = register(externalProvider, 'Entries', name, { ...inputs, drift: undefined }, opts);
  return (entries as unknown as { drift: pulumi.Output<string[] | undefined> }).drift;
}

// It has no `delete`, so that a release that does not know this resource can drop it.
const placementProvider: pulumi.dynamic.ResourceProvider = {
  check: (olds, news) => installed().checkPlacement(olds as Partial<Placement>, news as PlacementInputs),
  // Pulumi stores the checked inputs even so, and a run that only learns a uid shows no change.
  diff: () => Promise.resolve({ changes: false }),
  create: () => Promise.resolve({ id: 'placement', outs: {} }),
};

/** Remembers the Kubernetes cluster. It comes before all else, so it can refuse another while nothing has changed. */
export function placementRecord(
  name: string,
  inputs: InputsOf<PlacementInputs>,
  opts: pulumi.CustomResourceOptions,
): pulumi.CustomResource {
  return register(placementProvider, 'Placement', name, inputs, opts);
}
