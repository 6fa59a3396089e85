/** What a reviewer must know of a change before all else. `--json` prints it as it is, so only add to it. */
import { Access, Loss } from '../engine/plan/risks';

/** A prop that loses nothing now, and lets a later change do so without asking. */
export interface Consent {
  readonly prop: string;
  /** What `name` is the name of, such as 'topic' or 'cluster'. */
  readonly subject: string;
  readonly name: string;
  readonly what: string;
  /** The application whose chart declares the subject. */
  readonly owner?: string;
}

/** What a change adds to a cluster. A figure is negative if it frees that much. */
export interface Capacity {
  readonly brokers: number;
  /** The cores that its pods request. */
  readonly cpu: number;
  readonly memoryBytes: number;
  /** It is never negative, since claims stay. */
  readonly diskBytes: number;
}

/** The worst news of a change to one cluster. */
export interface Review {
  readonly losses: readonly Loss[];
  readonly grants: readonly Access[];
  readonly consents: readonly Consent[];
  /** Where the charts will no longer fit together, as with a grant on a topic that none declares. */
  readonly warnings: readonly string[];
  readonly added: Capacity;
}

export const NO_NEWS: Review = {
  losses: [],
  grants: [],
  consents: [],
  warnings: [],
  added: { brokers: 0, cpu: 0, memoryBytes: 0, diskBytes: 0 },
};

export const hasNews = ({ losses, grants, consents, warnings }: Review): boolean =>
  losses.length + grants.length + consents.length + warnings.length > 0;

/** A plan and a comparison of the manifests can find the same thing, which is then kept once. */
export function joined(parts: readonly Partial<Review>[]): Review {
  const distinct = <T>(of: (part: Partial<Review>) => readonly T[] | undefined): T[] => [
    ...new Map(parts.flatMap((part) => of(part) ?? []).map((item) => [JSON.stringify(item), item])).values(),
  ];
  return {
    losses: distinct(({ losses }) => losses),
    grants: distinct(({ grants }) => grants),
    consents: distinct(({ consents }) => consents),
    warnings: distinct(({ warnings }) => warnings),
    added: parts.find(({ added }) => added)?.added ?? NO_NEWS.added,
  };
}
