import { Kind } from '../../kubernetes/objects';
import { Credentials } from '../../model/credentials';
import { OwnerReference } from '../../model/manifest';
import { GroupMemory, Memory, TransferMemory } from '../../model/memory';
import { EntryRecord } from '../../model/records';
import { AclEntry, UserInfo } from '../../remoting/account-admin';
import { GroupConfig, QueueOffset, TopicChange } from '../../remoting/broker-admin';

/** One line of a preview. */
export interface Step {
  readonly kind: 'create' | 'change' | 'remove' | 'wait';
  readonly what: string;
  /** Empty when the declaration is reason enough. */
  readonly why: string;
}

export type AccountEdit =
  | { readonly type: 'deleteUser'; readonly username: string }
  | {
      readonly type: 'putUser';
      readonly username: string;
      /** Absent when only its ACL changes. */
      readonly user: UserInfo | undefined;
      readonly exists: boolean;
      readonly put: readonly AclEntry[];
      readonly drop: readonly AclEntry[];
    };

/** Some hold passwords. Never log one. */
export type Action =
  | {
      readonly type: 'remember';
      readonly facts: Partial<Pick<Memory, 'nameServers' | 'controllers' | 'lostIds' | 'proven'>>;
    }
  | { readonly type: 'rememberGroup'; readonly name: string; readonly group: GroupMemory | undefined }
  | { readonly type: 'rememberTransfer'; readonly topic: string; readonly transfer: TransferMemory | undefined }
  | { readonly type: 'markRemoved'; readonly name: string; readonly removed: boolean }
  | { readonly type: 'elect'; readonly pod: string; readonly group: string; readonly id: number }
  | { readonly type: 'forgetBrokers'; readonly pod: string; readonly group: string; readonly ids: readonly number[] }
  | { readonly type: 'register'; readonly pod: string }
  | { readonly type: 'configure'; readonly pod: string; readonly settings: Readonly<Record<string, string>> }
  | { readonly type: 'putTopics'; readonly pod: string; readonly topics: readonly TopicChange[] }
  | { readonly type: 'putGroups'; readonly pod: string; readonly groups: readonly GroupConfig[] }
  | { readonly type: 'setOffsets'; readonly pod: string; readonly offsets: readonly QueueOffset[] }
  | { readonly type: 'deleteTopics' | 'deleteGroups'; readonly pod: string; readonly names: readonly string[] }
  | { readonly type: 'deleteRoutes'; readonly pod: string; readonly topics: readonly string[] }
  | { readonly type: 'editAccounts'; readonly pod: string; readonly edits: readonly AccountEdit[] }
  | { readonly type: 'record'; readonly changes: ReadonlyMap<string, EntryRecord | undefined> }
  | { readonly type: 'generatePassword'; readonly secret: string; readonly key: string; readonly username: string }
  | { readonly type: 'saveCredentials'; readonly credentials: Credentials }
  | { readonly type: 'annotate'; readonly name: string; readonly annotations: Readonly<Record<string, string>> }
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
  /** How long every plan must have had it before it is done, since its cause may pass by itself. @default 0 */
  readonly afterMs?: number;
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
  /** Whether it runs, and only fails to answer the engine. It may still be serving clients. */
  readonly silent?: boolean;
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
  // Most parts are empty, and flatMap costs several times as much as this loop.
  const all = <T>(of: (part: PlanPart) => readonly T[] | undefined): T[] => {
    const items: T[] = [];
    for (const part of parts) for (const item of of(part) ?? []) items.push(item);
    return items;
  };
  return {
    steps: all(({ steps }) => steps),
    tasks: all(({ tasks }) => tasks),
    pending: all(({ pending }) => pending),
    notes: [...new Set(all(({ notes }) => notes))],
    refusals: all(({ refusals }) => refusals),
    faults: all(({ faults }) => faults),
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
