/** A problem names its subject, and blocks only what depends on that. safety/blockers.ts says what does. */

export interface Subject {
  readonly kind:
    | 'cluster'
    | 'servers'
    | 'nameServers'
    | 'controllers'
    | 'brokerGroup'
    | 'claims'
    | 'storedMessages'
    | 'topics'
    | 'consumerGroups'
    | 'users'
    | 'task';
  /**
   * The subject's name, or for claims and stored messages the name of their broker group. It is empty if a cluster has only one of the
   * kind.
   */
  readonly name: string;
}

/** Something that the engine cannot get past by itself. */
export interface Problem {
  readonly subject: Subject;
  /** What is wrong, and the cure. */
  readonly text: string;
  /** Whether the declared change is itself at fault. `pulumi up` then applies nothing. */
  readonly refused: boolean;
}

export const about = (kind: Subject['kind'], name = ''): Subject => ({ kind, name });

export const refuse = (subject: Subject, text: string): { problems: Problem[] } => ({
  problems: [{ subject, text, refused: true }],
});

export const blocked = (subject: Subject, text: string): { problems: Problem[] } => ({
  problems: [{ subject, text, refused: false }],
});
