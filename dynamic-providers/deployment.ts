import * as kubernetes from '@pulumi/kubernetes';
import * as pulumi from '@pulumi/pulumi';
import type { Chart } from 'cdk8s';
import { Manifest } from '../lib/model/manifest';
import { clustersIn, publicationsIn } from '../lib/model/read-desired';
import { DEFAULT_TIMEOUT_SECONDS } from '../lib/engine/converge';
import { clientsOf, ClientsOutput } from './clients';
import { StateHooks } from './hooks';
import { forPulumi, isKept, reconcilerAdvice } from './manifests';
import { indexesOf } from './placement';
import { prepare } from './prepare';
import { ClusterSteps, PlacementRecord } from './resource';
import { BrokerOutput, ClusterOutput } from './state';

export interface RocketMQDeploymentArgs {
  /** Every object in it is applied, and every RocketMQ cluster in it is converged. */
  readonly chart: pulumi.Input<Chart>;
  /** A path, or the file's contents. @default the `kubernetes:kubeconfig` setting, then KUBECONFIG, then ~/.kube/config */
  readonly kubeconfig?: pulumi.Input<string>;
  /** @default the `kubernetes:context` setting, then the current context */
  readonly context?: pulumi.Input<string>;
  /** Also runs the reconciler, which repairs drift between two runs of `up`. @default only for 'podIp' addressing, for `metrics`, and for controllers with `tls` */
  readonly reconciler?: boolean;
  /** How long the stateful steps of one cluster may take. @default 2400 */
  readonly timeoutSeconds?: number;
  /**
   * Lets `destroy` forget everything when Kubernetes cannot be reached.
   * @default true unless a cluster has deletionProtection
   */
  readonly deleteUnreachable?: boolean;
  /**
   * Allows a move to the Kubernetes cluster with this id, which the refusal gives. Nothing is deleted from the old one.
   * @default a kubeconfig that leads to another cluster is refused
   */
  readonly moveTo?: string;
  /**
   * Takes over clusters and publications that Pulumi has applied, and that no stack has in its state any more.
   * For a new name or parent, use the `aliases` option instead.
   * @default false
   */
  readonly adopt?: boolean;
}

/** Ships a chart: prints the plan and refuses an unsafe one, applies the manifests, then does the stateful steps. */
export class RocketMQDeployment extends pulumi.ComponentResource {
  /** Every cluster in the chart. */
  readonly clusters: pulumi.Output<ClusterOutput[]>;
  /** What applications need to connect to each cluster. It refers to Secrets, and holds no secret value. */
  readonly clients: pulumi.Output<ClientsOutput[]>;
  /** This and the outputs below are those of the first cluster. */
  readonly nameServerAddresses: pulumi.Output<readonly string[]>;
  readonly nameServerPodIps: pulumi.Output<readonly string[]>;
  readonly brokers: pulumi.Output<readonly BrokerOutput[]>;
  readonly pending: pulumi.Output<readonly string[]>;

  constructor(name: string, args: RocketMQDeploymentArgs, opts?: pulumi.ComponentResourceOptions) {
    const config = new pulumi.Config('kubernetes');
    const source = args.kubeconfig ?? config.getSecret('kubeconfig') ?? process.env.KUBECONFIG;
    const kubeconfig = source === undefined ? undefined : pulumi.secret(source);
    const context = args.context ?? config.get('context');
    // Were the kubeconfig's secrecy to spread to the manifests, no preview could show them.
    const settings = pulumi.unsecret(pulumi.output({ kubeconfig, context }));
    const content = synthesize(args.chart).apply((objects) => {
      const [clusters, published] = [clustersIn(objects), publicationsIn(objects)];
      return { objects, clusters, published, indexes: indexesOf(clusters, published) };
    });

    const consent = { moveTo: args.moveTo, adopt: args.adopt };
    const hooks = new StateHooks(consent);
    // The component waits for this, so that its hook can refuse a rename before the new name is in the state.
    const looked = content.apply((known) => settings.apply((kube) => hooks.look(kube, known)));
    const ownOptions = { dependsOn: looked.apply((): pulumi.Resource[] => []), hooks: hooks.component };
    super('cdk8s-rocketmq:index:RocketMQDeployment', name, {}, pulumi.mergeOptions(ownOptions, opts));
    if (process.versions.bun)
      this.fail("Pulumi's dynamic providers do not run on Bun; set runtime to nodejs in Pulumi.yaml");
    const { timeoutSeconds = DEFAULT_TIMEOUT_SECONDS } = args;
    if (!(timeoutSeconds > 0 && Number.isFinite(timeoutSeconds)))
      this.fail(`timeoutSeconds is ${timeoutSeconds}; give a number above 0`);
    if (args.kubeconfig === undefined && args.context === undefined && this.getProvider('kubernetes:core/v1:Pod')) {
      this.fail(
        'it cannot read which cluster a Kubernetes provider points at; pass the same kubeconfig or context in its args',
      );
    }
    if (args.moveTo !== undefined && !/^[0-9a-f]{10}$/.test(args.moveTo))
      this.fail(`moveTo is ${JSON.stringify(args.moveTo)}; leave it out, and copy the cluster's id from the refusal`);
    if (args.adopt !== undefined && typeof args.adopt !== 'boolean')
      this.fail(`adopt is ${JSON.stringify(args.adopt)}; give true or false`);

    const indexes = content.apply(({ indexes }) =>
      indexes.length > 0
        ? indexes
        : this.fail('the chart has no RocketMQCluster, BrokerGroup or ClusterReference; add one'),
    );
    // Not an Output: a child that depended on its component would wait for itself.
    const isNew = new Promise<boolean>((resolve) => this.urn.apply(() => resolve(hooks.isNew)));
    const placement = new PlacementRecord(
      name,
      { kubeconfig, context, indexes, isNew, isPreview: pulumi.runtime.isDryRun(), ...consent },
      { parent: this },
    );

    const unprotected = content.apply(({ clusters }) =>
      clusters.every(({ deletionProtection }) => !deletionProtection),
    );
    const provider = new kubernetes.Provider(
      name,
      {
        kubeconfig,
        context,
        // A provider that is replaced applies every object over itself and then deletes it, so this never changes.
        clusterIdentifier: 'cdk8s-rocketmq',
        // The identifier counts only once it is stored. Until then the provider compares the kubeconfigs' clusters,
        // unless it cannot find one. It looks for the empty name there, and takes it as unset when it connects.
        cluster: '',
        // Replacing a ConfigMap would take it from under running pods.
        enableConfigMapMutable: true,
        // Claims outlive `destroy`, and the next `up` takes them back.
        upsertExistingObjects: true,
        deleteUnreachable: unprotected.apply(
          (allowed) => args.deleteUnreachable ?? (allowed || undefined),
        ) as pulumi.Output<boolean>,
      },
      { parent: this, dependsOn: placement, hooks: hooks.provider },
    );
    const placed = provider.urn.apply(() => settings);
    // Not `pulumi.all`, which would make a promise of every field of every topic.
    const approved = content.apply(({ objects, clusters, published }) =>
      placed.apply(async (kube) => {
        // Under --continue-on-error, only a failed program keeps Pulumi from deleting what was not registered.
        if (hooks.refusal !== undefined) throw new pulumi.RunError(hooks.refusal);
        await prepare(this, clusters, kube);
        if (args.reconciler === undefined)
          for (const text of reconcilerAdvice(clusters)) await pulumi.log.warn(text, this);
        return {
          objs: forPulumi(objects, clusters, args.reconciler ?? false),
          targets: clusters.map(({ namespace, cluster, hash, deletionProtection }) => ({
            namespace,
            cluster,
            hash,
            deletionProtection,
          })),
          publications: published.map(({ namespace, cluster, owner, hash }) => ({ namespace, cluster, owner, hash })),
        };
      }),
    );

    const manifests = new kubernetes.yaml.v2.ConfigGroup(
      name,
      { objs: approved.objs },
      { parent: this, provider, transforms: [retainKept] },
    );
    const { targets, publications } = approved;
    const steps = new ClusterSteps(
      name,
      {
        targets,
        publications,
        kubeconfig,
        context,
        timeoutSeconds,
        deleteUnreachable: args.deleteUnreachable ?? false,
      },
      { parent: this, dependsOn: manifests },
    );

    this.clusters = steps.clusters;
    // By way of the steps, so that what depends on it waits for the users to exist.
    this.clients = steps.clusters.apply(() => content.apply(({ clusters }) => clusters.map(clientsOf)));
    this.nameServerAddresses = this.clusters.apply(([first]) => first?.nameServerAddresses ?? []);
    this.nameServerPodIps = this.clusters.apply(([first]) => first?.nameServerPodIps ?? []);
    this.brokers = this.clusters.apply(([first]) => first?.brokers ?? []);
    this.pending = this.clusters.apply(([first]) => first?.pending ?? []);
    this.registerOutputs({ clusters: this.clusters, clients: this.clients });
  }

  private fail(message: string): never {
    throw new pulumi.ResourceError(`RocketMQDeployment: ${message}`, this, true);
  }
}

/** `pulumi.output` must never see the chart itself: it would walk the construct tree, which has cycles. */
function synthesize(chart: pulumi.Input<Chart>): pulumi.Output<Manifest[]> {
  const toJson = (known: Chart): Manifest[] => known.toJson() as Manifest[];
  if (pulumi.Output.isInstance<Chart>(chart)) return chart.apply(toJson);
  // Not at once, so that constructs which the program adds further down are included.
  return pulumi.output(Promise.resolve(chart as Chart | Promise<Chart>).then(toJson));
}

function retainKept({ props, opts }: pulumi.ResourceTransformArgs): pulumi.ResourceTransformResult | undefined {
  return isKept(props) ? { props, opts: { ...opts, retainOnDelete: true } } : undefined;
}
