/** A broker's claims. Each is an object of its own, since a claim template could never grow. */
import { k8s } from 'cdk8s-plus-27';
import { describeClaim } from '../../model/servers/claims';
import { Workload } from '../../model/desired-state';
import { MountedClaim } from '../pods/extra-claims';
import { checkVolumeIsFree, ClaimStorage } from '../pods/storage';
import { fail, show } from '../support/diagnostics';
import { ManagedObject } from '../support/managed-object';
import { KEEP_ANNOTATIONS, NO_HEALTH_CHECK, withMarks } from '../support/marks';
import { manifestOf } from '../support/pasted';
import { ServerRole } from './server-role';

export class BrokerClaims {
  /** Absent if the store is on no claim. */
  readonly store?: ManagedObject;
  /** The pod's volumes for the other claims. */
  readonly volumes: readonly k8s.Volume[];
  private readonly others: readonly ManagedObject[];

  constructor(role: ServerRole, extra: readonly MountedClaim[], member: number, pod: string) {
    const { scope, spec, storage } = role;
    const names: string[] = [];
    const add = (one: ClaimStorage, id: string): ManagedObject => {
      if (names.includes(one.claimName))
        fail(scope, `extraClaims has ${show(one.claimName)}, the name of another claim; rename it`);
      names.push(one.claimName);
      const metadata = role.metadata(`${one.claimName}-${pod}`);
      const given = { ...NO_HEALTH_CHECK, ...metadata.annotations, ...one.annotations };
      const annotations = withMarks(scope, given, KEEP_ANNOTATIONS);
      const claim = manifestOf(k8s.KubePersistentVolumeClaim, {
        metadata: { ...metadata, annotations },
        spec: one.spec,
      });
      return new ManagedObject(scope, id, claim);
    };
    if (storage.mode === 'StorageClass') this.store = add(storage, `Claim${member}`);
    for (const one of extra) checkVolumeIsFree(scope, one.storage, 1, spec.placement.namespace);
    this.others = extra.map((one) => add(one.storage, `Claim${member}-${one.mount.name}`));
    this.volumes = extra.map(({ mount: { name } }) => ({
      name,
      persistentVolumeClaim: { claimName: `${name}-${pod}` },
    }));
  }

  /** Read from the synthesized objects, so that JSON patches count. */
  describe(): Pick<Workload, 'claim' | 'extraClaims'> {
    return {
      claim: this.store && describeClaim(this.store.toJson()),
      extraClaims: this.others.length > 0 ? this.others.map((claim) => describeClaim(claim.toJson())) : undefined,
    };
  }
}
