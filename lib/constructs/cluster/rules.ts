import { k8s } from 'cdk8s-plus-27';

export const RBAC = 'rbac.authorization.k8s.io';

/** One rule of a Role. Kubernetes takes an empty list of names for every name. */
export const rule = (
  group: string,
  resources: string[],
  verbs: string[],
  resourceNames?: string[],
): k8s.PolicyRule => ({
  apiGroups: [group],
  resources,
  verbs,
  ...(resourceNames && { resourceNames }),
});
