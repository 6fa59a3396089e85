import { KubeApi } from '../kubernetes/api';
import { hasStatus } from '../kubernetes/http';
import { reconcilerName } from '../model/names';
import { publishEvent } from '../engine/act/events';
import { EVENT_MS } from '../engine/run-history';
import { AT_ONCE, rolloutPatch, serves } from './rollout';
import { Standing } from './standing';

/** Shows how a change stands on the reconciler's own Deployment, where GitOps tools look. */
export class RolloutWriter {
  private published?: { readonly reason: string; readonly at: number };

  constructor(
    private readonly api: KubeApi,
    private readonly cluster: string,
    private readonly hash: string,
  ) {}

  /** Takes one step, and tells whether another may follow. */
  async show(standing: Standing): Promise<boolean> {
    const { api, published } = this;
    const name = reconcilerName(this.cluster);
    const deployment = await api.get('Deployment', name);
    if (!deployment || !serves(deployment, this.hash)) return false;
    const now = api.now();
    const { reason } = standing;
    if (reason === undefined) this.published = undefined;
    else if (published?.reason !== reason || now - published.at >= EVENT_MS) {
      this.published = { reason, at: now };
      await publishEvent(api, deployment, { type: 'Warning', reason: 'ReconcileFailed', message: reason }, now);
    }

    const patch = rolloutPatch(deployment, standing, now);
    if (!patch) return deployment.spec.progressDeadlineSeconds === AT_ONCE;
    await api.patch('Deployment', name, patch).catch((error: unknown) => {
      if (!hasStatus(error, 409)) throw error;
    });
    return true;
  }
}
