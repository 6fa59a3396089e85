import { Kind } from '../../kubernetes/objects';
import { OwnerReference } from '../../model/manifest';
import { GroupMemory, Memory } from '../../model/memory';
import { GroupConfig, QueueOffset, TopicConfig } from '../../remoting/broker-admin';

/** One line of a preview. */
export interface Step {
  readonly kind: 'create' | 'change' | 'remove' | 'wait';
  readonly what: string;
  readonly why: string;
}

export type Action =
  | { readonly type: 'remember'; readonly facts: Partial<Pick<Memory, 'nameServers' | 'controllers'>> }
  | { readonly type: 'rememberGroup'; readonly name: string; readonly group: GroupMemory | undefined }
  | { readonly type: 'configure'; readonly pod: string; readonly settings: Readonly<Record<string, string>> }
  | { readonly type: 'createTopics'; readonly pod: string; readonly topics: readonly TopicConfig[] }
  | { readonly type: 'createGroups'; readonly pod: string; readonly groups: readonly GroupConfig[] }
  | { readonly type: 'setOffsets'; readonly pod: string; readonly offsets: readonly QueueOffset[] }
  | { readonly type: 'delete'; readonly kind: Kind; readonly name: string; readonly uid: string | undefined }
  | {
      readonly type: 'setOwners';
      readonly kind: Kind;
      readonly name: string;
      readonly owners: readonly OwnerReference[];
    };

/** Work that is safe to do now. Its actions run in order; tasks do not depend on each other. */
export interface Task {
  readonly what: string;
  readonly actions: readonly Action[];
}

/** A difference that the engine leaves as it is. */
export interface Pending {
  readonly what: string;
  readonly why: string;
  /** Whether the user asked for it to wait, with `allowRestart: false`. */
  readonly held: boolean;
}

/** A pod that cannot start. */
export interface Fault {
  readonly pod: string;
  readonly reason: string;
  /** The container whose log may say more. */
  readonly container?: string;
  /** How long it may last before it counts, since many such states pass by themselves. */
  readonly patienceMs: number;
}

export interface Plan {
  /** All that is left to do. The cluster has converged when there is none. */
  readonly steps: readonly Step[];
  readonly tasks: readonly Task[];
  readonly pending: readonly Pending[];
  readonly notes: readonly string[];
  /** Reasons why this desired state must not be carried out at all. */
  readonly refusals: readonly string[];
  readonly faults: readonly Fault[];
}

export type PlanPart = Partial<Plan>;

export function combine(parts: readonly PlanPart[]): Plan {
  return {
    steps: parts.flatMap(({ steps = [] }) => steps),
    tasks: parts.flatMap(({ tasks = [] }) => tasks),
    pending: parts.flatMap(({ pending = [] }) => pending),
    notes: [...new Set(parts.flatMap(({ notes = [] }) => notes))],
    refusals: parts.flatMap(({ refusals = [] }) => refusals),
    faults: parts.flatMap(({ faults = [] }) => faults),
  };
}

export const waitFor = (what: string, why: string): PlanPart => ({ steps: [{ kind: 'wait', what, why }] });

/** A step, with the actions that can be taken for it now. */
export function step(kind: Step['kind'], what: string, why: string, actions: readonly Action[] = []): PlanPart {
  return { steps: [{ kind, what, why }], tasks: actions.length > 0 ? [{ what, actions }] : [] };
}

/** A task for each broker, so that one that fails holds up no other. */
export function configureEach(
  what: string,
  pods: readonly string[],
  settings: Readonly<Record<string, string>>,
): PlanPart {
  return { tasks: pods.map((pod) => ({ what: `${what} on ${pod}`, actions: [{ type: 'configure', pod, settings }] })) };
}
