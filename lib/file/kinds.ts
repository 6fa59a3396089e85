import type { Definition } from '../constructs/support/props/schema';

/** The values of a file's `kind`, each with its type in the schema. */
export const KINDS = {
  RocketMQCluster: 'ClusterFile',
  ClusterReference: 'ReferenceFile',
  ExternalCluster: 'ExternalFile',
} as const satisfies Record<string, Definition>;

export type Kind = keyof typeof KINDS;

/** As Kubernetes writes a duration, such as `90s` or `1h30m`. */
export const DURATION = /^(\d+(\.\d+)?(ms|s|m|h))+$/;
