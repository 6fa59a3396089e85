/** Which kubeconfig and context the component, its Kubernetes provider and the engine all use. */
import * as pulumi from '@pulumi/pulumi';
import { stringify } from 'safe-stable-stringify';
import { KubeSettings, thisMachine } from '../lib/kubernetes/kubeconfig/settings';
import { asSingleFile } from '../lib/kubernetes/kubeconfig/single-file';
import { refuse, refuseOutputAsText, RocketMQDeploymentArgs } from './args';
import { isMocked } from './mocks';

export interface ChosenSettings {
  /** What is handed on. */
  readonly inUse: KubeSettings;
  /** What the user gave, before a list of files is made into one. */
  readonly asGiven: KubeSettings;
}

export interface KubeInputs {
  /** Not a secret, so that what is derived from it is none. Never make it an input of a resource. */
  readonly settings: pulumi.Output<ChosenSettings>;
  readonly kubeconfig?: pulumi.Output<string>;
  readonly context?: pulumi.Output<string>;
}

export function kubeInputs(args: RocketMQDeploymentArgs): KubeInputs {
  const config = new pulumi.Config('kubernetes');
  const source = args.kubeconfig ?? config.getSecret('kubeconfig');
  const context = pulumi.output(args.context ?? config.get('context'));
  // `pulumi.output` would make an object of a Buffer's bytes.
  const given = pulumi.output({ kubeconfig: Buffer.isBuffer(source) ? source.toString() : source, context });
  // Were the kubeconfig's secrecy to spread to the manifests, no preview could show them.
  const settings = pulumi.unsecret(given).apply((known) => {
    if (source !== undefined && !known.kubeconfig)
      void pulumi.log.warn('RocketMQDeployment: kubeconfig is empty, so the default one is used; check its source');
    return choose({ kubeconfig: kubeconfigText(known.kubeconfig), context: contextName(known.context) });
  });
  const hasKubeconfig = source !== undefined || process.env.KUBECONFIG !== undefined;
  return {
    settings,
    kubeconfig: hasKubeconfig ? pulumi.secret(settings.apply(({ inUse }) => inUse.kubeconfig ?? '')) : undefined,
    // By way of the given one, which may be a secret.
    context: context.apply(() => settings.apply(({ inUse }) => inUse.context)) as pulumi.Output<string>,
  };
}

function choose(settings: KubeSettings): ChosenSettings {
  const asGiven = { ...settings, kubeconfig: settings.kubeconfig ?? process.env.KUBECONFIG };
  // A unit test's result must not depend on the files of the machine that runs it.
  if (isMocked()) return { asGiven, inUse: asGiven };
  try {
    return { asGiven, inUse: asSingleFile(settings, thisMachine()) };
  } catch {
    // Whatever opens it first reports the fault. A preview of a chart without a cluster of its own never does.
    return { asGiven, inUse: asGiven };
  }
}

/** No message shows the value, which holds credentials. */
export function kubeconfigText(value: unknown): string | undefined {
  if (value === undefined || value === null) return undefined;
  const isConfig = typeof value === 'object' && 'clusters' in value && !pulumi.Resource.isInstance(value);
  if (typeof value !== 'string' && !isConfig) {
    refuse(
      "kubeconfig is neither text nor an object with clusters; give a path, the contents, or a cluster's kubeconfig output",
    );
  }
  // Pulumi does not keep the order of an object's keys, and another order must not show as a change.
  const text = typeof value === 'string' ? value : stringify(value as object);
  refuseOutputAsText('kubeconfig', text);
  return text;
}

function contextName(value: unknown): string | undefined {
  if (value === undefined || value === null) return undefined;
  refuseOutputAsText('context', value);
  return typeof value === 'string' ? value : refuse(`context is of type ${typeof value}; give a context's name`);
}
