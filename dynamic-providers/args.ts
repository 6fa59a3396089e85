/** The component's arguments, and their checks. */
import * as pulumi from '@pulumi/pulumi';
import type { Chart } from 'cdk8s';
import { distance } from 'fastest-levenshtein';
import { DEFAULT_TIMEOUT_SECONDS } from '../lib/engine/converge';
import { holdsOutputText } from './output-text';

export interface RocketMQDeploymentArgs {
  /** Every object in it is applied, and every RocketMQ cluster in it is converged. */
  readonly chart: pulumi.Input<Chart>;
  /**
   * A path, a list of paths as in KUBECONFIG, or the contents as text or as an object.
   * @default the `kubernetes:kubeconfig` setting, then KUBECONFIG, then ~/.kube/config, then the pod's service account
   */
  readonly kubeconfig?: pulumi.Input<string | object>;
  /** @default the `kubernetes:context` setting, then the current context */
  readonly context?: pulumi.Input<string>;
  /**
   * Runs each cluster's reconciler, which looks after it between two runs of `up`: it keeps replicas' offsets current,
   * sends producers away from an evicted broker, and mends accidents. A cluster that cannot work without one, as with
   * 'podIp' addressing or `metrics`, has it in any case.
   * @default true
   */
  readonly reconciler?: pulumi.Input<boolean>;
  /** How long the stateful steps of one cluster may take. @default 2400 */
  readonly timeoutSeconds?: pulumi.Input<number>;
  /**
   * Lets `destroy` forget everything when there is no server at Kubernetes' address. A failed login never counts.
   * Do not combine it with `--skip-preview` in a refresh: only the preview keeps that from forgetting the objects.
   * @default only in a run with PULUMI_K8S_DELETE_UNREACHABLE=true
   */
  readonly deleteUnreachable?: pulumi.Input<boolean>;
  /**
   * Allows a move to the Kubernetes cluster with this id, which the refusal gives. Nothing is deleted from the old one.
   * @default a kubeconfig that leads to another cluster is refused
   */
  readonly moveTo?: pulumi.Input<string>;
  /**
   * Takes over clusters and publications that Pulumi has applied, and that no stack has in its state any more.
   * For a new name or parent, use the `aliases` option instead.
   * @default false
   */
  readonly adopt?: pulumi.Input<boolean>;
}

/** Each is an Output of its own, so that one which a preview does not know yet hides only what depends on it. */
export interface Options {
  readonly reconciler: pulumi.Output<boolean | undefined>;
  readonly timeoutSeconds: pulumi.Output<number>;
  readonly deleteUnreachable: pulumi.Output<boolean | undefined>;
  readonly moveTo: pulumi.Output<string | undefined>;
  readonly adopt: pulumi.Output<boolean | undefined>;
}

const NAMES: Record<keyof RocketMQDeploymentArgs, true> = {
  chart: true,
  kubeconfig: true,
  context: true,
  reconciler: true,
  timeoutSeconds: true,
  deleteUnreachable: true,
  moveTo: true,
  adopt: true,
};

export function refuse(message: string): never {
  throw new pulumi.ResourceError(`RocketMQDeployment: ${message}`, undefined, true);
}

/** A misspelt `kubeconfig` or `context` would deploy to whichever cluster is the current one. */
export function checkNames(args: RocketMQDeploymentArgs): void {
  if (pulumi.Output.isInstance(args)) refuse('its args are an Output; give an object, whose values may be Outputs');
  if (!args?.chart) refuse("it has no chart; write new RocketMQDeployment('mq', { chart })");
  const known = Object.keys(NAMES);
  for (const name of Object.keys(args).filter((key) => !known.includes(key))) {
    const meant = known.find((candidate) => isNearMiss(name.toLowerCase(), candidate.toLowerCase()));
    const cure = meant && !(meant in args) ? `write ${meant}` : `remove it, or use one of ${known.join(', ')}`;
    refuse(`it has no argument ${name}; ${cure}`);
  }
}

const isNearMiss = (name: string, known: string): boolean =>
  distance(name, known) <= (known.length > 7 ? 2 : 1) ||
  [`kube${known}`, `${known}path`, `${known}file`, `${known}json`].includes(name) ||
  `${name}seconds` === known;

export function optionsOf(args: RocketMQDeploymentArgs): Options {
  const flag = (name: 'reconciler' | 'deleteUnreachable' | 'adopt'): pulumi.Output<boolean | undefined> =>
    checked(name, args[name], (value) => typeof value === 'boolean', 'give true or false');
  const isDuration = (value: number): boolean => value > 0 && Number.isFinite(value);
  const isId = (value: string): boolean => /^[0-9a-f]{10}$/.test(value);
  const timeoutSeconds = checked('timeoutSeconds', args.timeoutSeconds, isDuration, 'give a number above 0');
  return {
    reconciler: flag('reconciler'),
    deleteUnreachable: flag('deleteUnreachable'),
    adopt: flag('adopt'),
    timeoutSeconds: timeoutSeconds.apply((seconds) => seconds ?? DEFAULT_TIMEOUT_SECONDS),
    moveTo: checked('moveTo', args.moveTo, isId, "leave it out, and copy the cluster's id from the refusal"),
  };
}

function checked<T>(
  name: string,
  input: pulumi.Input<T> | undefined,
  isValid: (value: T) => boolean,
  cure: string,
): pulumi.Output<T | undefined> {
  const valid = (value: unknown): T | undefined => {
    if (value === undefined || value === null) return undefined;
    refuseOutputAsText(name, value);
    const shown = typeof value === 'number' ? value : JSON.stringify(value);
    return isValid(value as T) ? (value as T) : refuse(`${name} is ${shown}; ${cure}`);
  };
  // A plain value is refused at once, before anything is registered.
  if (!pulumi.Output.isInstance(input) && typeof input !== 'object') valid(input);
  // Were an option's secrecy to spread to the manifests, no preview could show them.
  return pulumi.unsecret(pulumi.output({ input }).apply((known) => valid(known.input)));
}

export function refuseOutputAsText(name: string, value: unknown): void {
  if (typeof value === 'string' && holdsOutputText(value))
    refuse(`${name} has an Output that was made into text; pass the Output itself, or use pulumi.interpolate`);
}
