/** Entries that an application's chart declares for a cluster that is declared elsewhere. */
import * as z from 'zod/mini';
import { ClientSecret } from './entries/client-secrets';
import { ClusterRef } from './desired-state';
import { Entries } from './entries/entries';
import { Manifest } from './manifest';
import { Annotation } from './names';

export interface PublicationRef extends ClusterRef {
  readonly owner: string;
  readonly hash: string;
}

/** What a `ClusterReference` takes its cluster to be. It is beside the index, and only a review reads it. */
export const Expectation = z.object({
  auth: z.boolean(),
  proxy: z.boolean(),
  tracing: z.boolean(),
  tlsSecret: z.optional(z.string()),
  /** Whether the chart has made client settings from these. */
  hasClients: z.boolean(),
});
export type Expectation = z.infer<typeof Expectation>;

export const EXPECTATION_KEY = 'expected.json';

export function expectationIn({ data }: Manifest): Expectation | undefined {
  try {
    return Expectation.parse(JSON.parse(data?.[EXPECTATION_KEY] ?? ''));
  } catch {
    return undefined;
  }
}

export interface Publication extends PublicationRef {
  readonly entries: Entries;
  /** Absent if an earlier release has synthesized it. */
  readonly expected?: Expectation;
  readonly clientSecrets?: readonly ClientSecret[];
}

/** The engine's answer, in an annotation on the publication's index. */
const PublicationStatus = z.object({
  hash: z.string(),
  state: z.enum(['applied', 'applying', 'rejected']),
  /** What it waits for, or why some entries were rejected. The other entries are applied. */
  messages: z.array(z.string()),
});
export type PublicationStatus = z.infer<typeof PublicationStatus>;

export function statusOfPublication(index: Manifest | undefined): PublicationStatus | undefined {
  try {
    return PublicationStatus.parse(JSON.parse(index?.metadata.annotations?.[Annotation.status] ?? ''));
  } catch {
    return undefined;
  }
}

export const publicationId = ({ namespace, cluster, owner }: Omit<PublicationRef, 'hash'>): string =>
  `${namespace}/${cluster} (from ${owner})`;
