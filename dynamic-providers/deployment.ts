import * as kubernetes from '@pulumi/kubernetes';
import * as pulumi from '@pulumi/pulumi';
import { withManifests } from '../lib/model/desired-state';
import { clustersIn, externalsIn, publicationsIn } from '../lib/model/read-desired';
import { checkNames, optionsOf, refuse, RocketMQDeploymentArgs } from './args';
import { clientsOf, ClientsOutput } from './clients';
import { StateHooks } from './hooks';
import { kubeInputs } from './kube-settings';
import { forPulumi, isKept, isReconcilerOf } from './manifests';
import { declaredOutput, isMocked } from './mocks';
import { indexesOf } from './placement';
import { prepare } from './prepare';
import { clusterSteps, placementRecord } from './resource';
import { BrokerOutput, ClusterOutput } from './state';
import { synthesize } from './synthesize';

/** Deploys a chart: prints the plan and refuses an unsafe one, applies the manifests, then does the stateful steps. */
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
    checkNames(args);
    const { reconciler, timeoutSeconds, deleteUnreachable, moveTo, adopt } = optionsOf(args);
    const { settings, kubeconfig, context } = kubeInputs(args);
    const content = synthesize(args.chart).apply((objects) => {
      const [external] = externalsIn(objects);
      if (external)
        refuse(
          `the chart has the ExternalCluster ${external.owner}; put it into a chart of its own, and deploy that with ExternalDeployment`,
        );
      const [clusters, published] = [clustersIn(objects), publicationsIn(objects)];
      return { objects, clusters, published, indexes: indexesOf(clusters, published) };
    });

    // Mocks know neither hooks nor transforms, and a unit test must not reach Kubernetes.
    const mocked = isMocked();
    const hooks = mocked ? undefined : new StateHooks();
    // The component waits for this, so that its hook can refuse a rename before the new name is in the state.
    const looked = content.apply((known) =>
      pulumi.all([settings, { moveTo, adopt }]).apply(([kube, consent]) => hooks?.look(kube, consent, known)),
    );
    const ownOptions = { dependsOn: looked.apply((): pulumi.Resource[] => []), hooks: hooks?.component };
    super('cdk8s-rocketmq:index:RocketMQDeployment', name, {}, pulumi.mergeOptions(ownOptions, opts));
    if (process.versions.bun)
      this.fail("Pulumi's dynamic providers do not run on Bun; set runtime to nodejs in Pulumi.yaml");
    if (args.kubeconfig === undefined && args.context === undefined && this.getProvider('kubernetes:core/v1:Pod')) {
      this.fail(
        'it cannot read which cluster a Kubernetes provider points at; pass the same kubeconfig or context in its args',
      );
    }

    const indexes = content.apply(({ indexes }) =>
      indexes.length > 0
        ? indexes
        : this.fail('the chart has no RocketMQCluster, BrokerGroup or ClusterReference; add one'),
    );
    // Not an Output: a child that depended on its component would wait for itself.
    const isNew = new Promise<boolean>((resolve) => this.urn.apply(() => resolve(hooks?.isNew ?? true)));
    const placement = placementRecord(
      name,
      { kubeconfig, context, indexes, isNew, isPreview: pulumi.runtime.isDryRun(), moveTo, adopt },
      { parent: this },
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
        // Never by default, since the provider applies it to a refresh too. As an Output, it also keeps
        // PULUMI_K8S_DELETE_UNREACHABLE out of the state, so that the variable counts for one run only.
        deleteUnreachable: deleteUnreachable as pulumi.Output<boolean>,
      },
      { parent: this, dependsOn: placement, hooks: hooks?.provider },
    );
    const placed = provider.urn.apply(() => pulumi.all([settings, reconciler]));
    // Not `pulumi.all`, which would make a promise of every field of every topic.
    const approved = content.apply(({ objects, clusters, published }) =>
      placed.apply(async ([kube, wantsReconciler]) => {
        // Under --continue-on-error, only a failed program keeps Pulumi from deleting what was not registered.
        if (hooks?.refusal !== undefined) throw new pulumi.RunError(hooks.refusal);
        const objs = forPulumi(objects, clusters, wantsReconciler ?? true);
        const toBeApplied = clusters.map((desired) => withManifests(desired, objects));
        if (!mocked) await prepare(this, { clusters: toBeApplied, published, objects: objs }, kube.inUse);
        return {
          objs,
          targets: clusters.map(({ namespace, cluster, hash, deletionProtection }) => ({
            namespace,
            cluster,
            hash,
            deletionProtection,
            hasReconciler: objs.some((object) => isReconcilerOf(object, { namespace, cluster })),
          })),
          publications: published.map(({ namespace, cluster, owner, hash }) => ({ namespace, cluster, owner, hash })),
        };
      }),
    );

    const manifests = new kubernetes.yaml.v2.ConfigGroup(
      name,
      { objs: approved.objs },
      { parent: this, provider, transforms: mocked ? [] : [retainKept] },
    );
    const { targets, publications } = approved;
    const converged = clusterSteps(
      name,
      {
        targets,
        publications,
        kubeconfig,
        context,
        timeoutSeconds,
        deleteUnreachable: deleteUnreachable.apply((allowed) => allowed ?? false),
      },
      { parent: this, dependsOn: manifests },
    );

    this.clusters = (
      mocked
        ? converged.apply((found) => content.apply(({ clusters }) => found ?? clusters.map(declaredOutput)))
        : converged
    ) as pulumi.Output<ClusterOutput[]>;
    // By way of the steps, so that what depends on it waits for the users to exist.
    this.clients = converged.apply(() => content.apply(({ clusters }) => clusters.map(clientsOf)));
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

function retainKept({ props, opts }: pulumi.ResourceTransformArgs): pulumi.ResourceTransformResult | undefined {
  return isKept(props) ? { props, opts: { ...opts, retainOnDelete: true } } : undefined;
}
