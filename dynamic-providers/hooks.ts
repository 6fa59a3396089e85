import * as pulumi from '@pulumi/pulumi';
import { identify, Sighting } from '../lib/kubernetes/identity';
import { kubeconfigAccess, KubeSettings } from '../lib/kubernetes/kubeconfig';
import { Manifest } from '../lib/model/manifest';
import { messageOf } from '../lib/support/text';
import { appliedTwice, isFirstReleaseProvider, pendingDeletionRefusal, upgradeRefusal } from './first-release';
import { ChosenSettings, kubeconfigText } from './kube-settings';
import { isKept } from './manifests';
import { adoptionRefusal, replacementRefusal } from './placement';
import { withRunbook } from './runbook';
import { Consent } from './state';

interface Content {
  readonly objects: readonly Manifest[];
  readonly indexes: readonly string[];
}

interface Seen extends Content {
  readonly settings: ChosenSettings;
  readonly consent: Consent;
  readonly sighting: Sighting;
}

type Refusal = string | undefined;

/** A hook's name must be unique in the program, and a component's need not be. */
let instances = 0;

/**
 * The refusals that depend on what Pulumi's state has for the component and its Kubernetes provider.
 * Only hooks learn that, and they run before the state is changed, so a refused run leaves no trace.
 */
export class StateHooks {
  /** Whether the state did not have the component, by name or by alias. It is known once that is registered. */
  isNew = false;
  /** Set once a hook has refused. */
  refusal?: string;
  readonly component: pulumi.ResourceHookBinding;
  readonly provider: pulumi.ResourceHookBinding;
  /** It stays unset in a preview that does not know the chart or the kubeconfig yet. */
  private seen?: Seen | { readonly error: string };

  constructor() {
    const prefix = `cdk8s-rocketmq-${instances++}`;
    const hook = (name: string, callback: pulumi.ResourceHookFunction): pulumi.ResourceHook[] => [
      new pulumi.ResourceHook(`${prefix}-${name}`, callback, { onDryRun: true }),
    ];
    this.component = {
      beforeCreate: hook('rename', () => {
        this.isNew = true;
        return this.refuseIf(({ indexes, sighting, consent }) => adoptionRefusal(indexes, sighting, consent));
      }),
    };
    this.provider = {
      // A replacement begins with a creation too, and would end with the deletion of every object.
      beforeCreate: hook('replacement', () =>
        this.refuseIf(({ indexes, sighting }) => (this.isNew ? undefined : replacementRefusal(indexes, sighting))),
      ),
      beforeUpdate: hook('upgrade', ({ oldInputs }) => this.refuseUnsafeUpgrade(oldInputs ?? {})),
    };
  }

  /** Call it before the component is registered: a hook that waits for other resources could block them. */
  async look(settings: ChosenSettings, consent: Consent, { objects, indexes }: Content): Promise<void> {
    try {
      const sighting = await identify(await kubeconfigAccess(settings.inUse), indexes);
      this.seen = { settings, consent, objects, indexes, sighting };
    } catch (error) {
      // A preview changes nothing, and a chart without a cluster of its own can be previewed offline.
      if (!pulumi.runtime.isDryRun()) this.seen = { error: messageOf(error) };
    }
  }

  private async refuseUnsafeUpgrade(stored: Record<string, pulumi.Input<string> | undefined>): Promise<void> {
    if (!isFirstReleaseProvider(stored)) return;
    const { kubeconfig, context } = stored;
    const old = await new Promise<KubeSettings>((resolve) => pulumi.output({ kubeconfig, context }).apply(resolve));
    await this.refuseIf(async ({ settings, consent, objects, sighting }) => {
      const before = { ...old, kubeconfig: kubeconfigText(old.kubeconfig) };
      const deletable = objects.filter((object) => !isKept(object));
      const twice = await appliedTwice(await kubeconfigAccess(settings.inUse), deletable);
      return pendingDeletionRefusal(twice, consent) ?? upgradeRefusal(before, settings.asGiven, sighting, consent);
    });
  }

  private async refuseIf(objection: (seen: Seen) => Refusal | Promise<Refusal>): Promise<void> {
    if (!this.seen) return;
    try {
      this.refusal ??= 'error' in this.seen ? this.seen.error : await objection(this.seen);
    } catch (error) {
      this.refusal = messageOf(error);
    }
    if (this.refusal !== undefined) throw new Error(withRunbook(this.refusal));
  }
}
