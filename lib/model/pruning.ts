/** What the engine deletes once it has left a protected cluster's chart. Claims and Secrets are never among it. */

/** Kinds that are there only with their operator's CRDs. */
export const CUSTOM_KINDS = {
  Certificate: { group: 'cert-manager.io', plural: 'certificates' },
  PodMonitor: { group: 'monitoring.coreos.com', plural: 'podmonitors' },
  PrometheusRule: { group: 'monitoring.coreos.com', plural: 'prometheusrules' },
} as const;
export type CustomKind = keyof typeof CUSTOM_KINDS;

export const PRUNED_KINDS = [
  'ConfigMap',
  'Deployment',
  'HorizontalPodAutoscaler',
  'Ingress',
  'NetworkPolicy',
  'PodDisruptionBudget',
  'Role',
  'RoleBinding',
  'Service',
  'ServiceAccount',
  'StatefulSet',
  ...(Object.keys(CUSTOM_KINDS) as CustomKind[]),
] as const;
