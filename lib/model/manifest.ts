import { indexName, Label, publicationName, recordsName } from './names';

export interface OwnerReference {
  readonly apiVersion: string;
  readonly kind: string;
  readonly name: string;
  readonly uid: string;
}

export interface Metadata {
  readonly name: string;
  readonly namespace?: string;
  readonly labels?: Readonly<Record<string, string>>;
  readonly annotations?: Readonly<Record<string, string>>;
  readonly uid?: string;
  readonly resourceVersion?: string;
  readonly generation?: number;
  readonly creationTimestamp?: string;
  readonly deletionTimestamp?: string;
  readonly deletionGracePeriodSeconds?: number;
  readonly managedFields?: readonly { readonly time?: string }[];
  readonly ownerReferences?: readonly OwnerReference[];
}

/** A Kubernetes object, synthesized or live, as far as every kind is alike. */
export interface Manifest {
  readonly kind: string;
  readonly metadata: Metadata;
  readonly data?: Readonly<Record<string, string>>;
}

/** Identifies an object within its namespace. */
export const objectKey = (kind: string, name: string): string => `${kind}/${name}`;

export const roleOf = (object: Manifest): string | undefined => object.metadata.labels?.[Label.role];

/** A team can put any label on its own ConfigMaps, but cannot choose their names. So a role counts only under its name. */
export function hasNameOfRole(configMap: Manifest): boolean {
  const { name, labels = {} } = configMap.metadata;
  const cluster = labels[Label.cluster] ?? '';
  switch (roleOf(configMap) ?? '') {
    case 'index':
      return name === indexName(cluster);
    case 'publication':
      return Boolean(labels[Label.owner]) && name === publicationName(cluster, labels[Label.owner] ?? '');
    case 'records':
      return name === recordsName(cluster, Number(name.split('-').at(-1)));
    default:
      return true;
  }
}

export const groupOf = ({ metadata }: Manifest): string => metadata.labels?.[Label.group] ?? '';

export const createdAt = (object: Manifest | undefined): number => Date.parse(object?.metadata.creationTimestamp ?? '');

/** Only ConfigMaps are made owners. */
export const ownerReferenceTo = ({ metadata }: Manifest): OwnerReference => ({
  apiVersion: 'v1',
  kind: 'ConfigMap',
  name: metadata.name,
  uid: metadata.uid ?? '',
});
