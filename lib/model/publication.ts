/** Entries that an application's chart declares for a cluster that is declared elsewhere. */
import * as z from 'zod/mini';
import { ClusterRef } from './desired-state';
import { Entries } from './entries';
import { Manifest } from './manifest';
import { Annotation } from './names';

export interface PublicationRef extends ClusterRef {
  readonly owner: string;
  readonly hash: string;
}

export interface Publication extends PublicationRef {
  readonly entries: Entries;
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
