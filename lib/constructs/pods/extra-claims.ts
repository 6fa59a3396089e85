import { Size } from 'cdk8s';
import { IConstruct } from 'constructs';
import { Mount } from '../../model/servers/store-place';
import { checkName } from '../support/checks';
import { mebibytes } from './resources';
import { ClaimStorage, claimStorage, StorageProps } from './storage';

/** One more claim for each broker. The library neither copies nor restores what is on it. */
export interface ExtraClaim extends Pick<StorageProps, 'storageClassName' | 'claimSpec' | 'claimAnnotations'> {
  /** The claims are named `<name>-<pod>`, and the volume `<name>`. */
  readonly name: string;
  /** Where the broker sees it. */
  readonly mountPath: string;
  readonly size: Size;
}

export interface MountedClaim {
  readonly storage: ClaimStorage;
  readonly mount: Mount;
}

export function resolveExtraClaims(scope: IConstruct, given: readonly ExtraClaim[] = []): MountedClaim[] {
  return given.map((claim, i) => {
    const prop = `extraClaims[${i}]`;
    const { mountPath } = claim;
    const name = checkName(scope, `${prop}.name`, claim.name);
    const sizeMiB = mebibytes(scope, `${prop}.size`, claim.size);
    return { storage: claimStorage(scope, claim, prop, name, sizeMiB), mount: { name, mountPath } };
  });
}
