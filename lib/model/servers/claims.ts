/** A broker's claim as the desired state describes it. */
import { Workload } from '../desired-state';
import { Manifest } from '../manifest';

export type DeclaredClaim = NonNullable<Workload['claim']>;

export const claimsOf = ({ claim, extraClaims = [] }: Workload): DeclaredClaim[] => [
  ...(claim ? [claim] : []),
  ...extraClaims,
];

interface ClaimSpec {
  readonly storageClassName?: string;
  readonly volumeAttributesClassName?: string;
  readonly resources?: { readonly requests?: { readonly storage?: string }; readonly limits?: object };
}

export function describeClaim({ metadata, spec }: Manifest & { readonly spec?: object }): DeclaredClaim {
  const { storageClassName, resources, ...others }: ClaimSpec = spec ?? {};
  const fields = Object.entries({ ...others, 'resources.limits': resources?.limits });
  return {
    name: metadata.name,
    size: String(resources?.requests?.storage),
    storageClass: storageClassName,
    immutable: Object.fromEntries(
      fields.filter(([field, value]) => value !== undefined && field !== 'volumeAttributesClassName'),
    ),
  };
}
