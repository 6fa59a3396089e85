import { KubeApi } from '../../kubernetes/api';
import { hasStatus } from '../../kubernetes/http';
import { Lease } from '../../kubernetes/objects';
import { ownerReferenceTo } from '../../model/manifest';
import { Annotation, engineName } from '../../model/names';
import { Observed } from '../state/observed';
import { withOwnMarks } from '../state/own-objects';

const DURATION_SECONDS = 60;
const RENEW_EVERY_MS = 10_000;
/**
 * The engine stops writing this long after its last renewal. That is well before another engine may take the Lease, so
 * a write that is under way has time to end.
 */
const TRUSTED_MS = 25_000;

export function holderOf(lease: Lease | undefined, now: number): string | undefined {
  const { holderIdentity, renewTime = '', leaseDurationSeconds = 0 } = lease?.spec ?? {};
  return holderIdentity && now < Date.parse(renewTime) + 1000 * leaseDurationSeconds ? holderIdentity : undefined;
}

/** The right to act on one cluster, for one round of tasks. */
export class HeldLease {
  private renewedAt = performance.now();
  private writing: Promise<void> = Promise.resolve();
  private readonly timer = setInterval(() => void this.write(this.holder), RENEW_EVERY_MS);

  private constructor(
    private readonly api: KubeApi,
    private readonly holder: string,
    private lease: Lease,
  ) {}

  /**
   * Takes the Lease only if it is unchanged since the cluster was observed. That proves that no other engine has acted
   * since.
   */
  static async take(
    api: KubeApi,
    cluster: string,
    holder: string,
    { lease, index, ownMarks }: Observed,
    version: string | undefined,
  ): Promise<HeldLease | undefined> {
    const marked = withOwnMarks({ ...lease?.metadata, name: engineName(cluster) }, 'engine', ownMarks);
    const metadata = {
      ...marked,
      annotations: { ...marked.annotations, [Annotation.version]: version ?? '' },
      ownerReferences: index && [ownerReferenceTo(index)],
    };
    try {
      return new HeldLease(api, holder, await save(api, { kind: 'Lease', metadata }, holder));
    } catch (error) {
      if (hasStatus(error, 404, 409)) return undefined;
      throw error;
    }
  }

  get trusted(): boolean {
    return performance.now() - this.renewedAt < TRUSTED_MS;
  }

  release(): Promise<void> {
    clearInterval(this.timer);
    return this.write(undefined);
  }

  private write(holder: string | undefined): Promise<void> {
    return (this.writing = this.writing.then(async () => {
      const started = performance.now();
      try {
        this.lease = await save(this.api, this.lease, holder);
        this.renewedAt = started;
      } catch {
        // A failed renewal shows as `trusted` running out, and an unreleased Lease expires.
      }
    }));
  }
}

function save(api: KubeApi, lease: Lease, holderIdentity: string | undefined): Promise<Lease> {
  const renewTime = new Date(api.now()).toISOString().replace('Z', '000Z');
  return api.save<'Lease'>({
    ...lease,
    kind: 'Lease',
    spec: { holderIdentity, renewTime, leaseDurationSeconds: DURATION_SECONDS },
  });
}
