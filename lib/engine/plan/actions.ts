import { Claim, Kind } from '../../kubernetes/objects';
import { Credentials } from '../../model/entries/credentials';
import { Metadata, OwnerReference } from '../../model/manifest';
import { GroupMemory, MemberMemory, Memory, Restore, SyncEpoch, TransferMemory } from '../../model/memory';
import { EntryRecord } from '../../model/records';
import { AclEntry, UserInfo } from '../../remoting/account-admin';
import { QueueOffset } from '../../remoting/broker-admin';
import { GroupChange, TopicChange } from '../../remoting/broker-metadata';

export type AccountEdit =
  | { readonly type: 'deleteUser'; readonly username: string }
  | {
      readonly type: 'putUser';
      readonly username: string;
      /** Absent when only the user's ACL changes. */
      readonly user: UserInfo | undefined;
      readonly exists: boolean;
      readonly put: readonly AclEntry[];
      readonly drop: readonly AclEntry[];
    };

/** A write of topics, consumer groups or offsets to one broker. */
export type EntryWrite =
  | { readonly type: 'putTopics'; readonly topics: readonly TopicChange[] }
  | { readonly type: 'putGroups'; readonly groups: readonly GroupChange[] }
  /** An offset that a consumer has stored meanwhile stays. */
  | { readonly type: 'addOffsets'; readonly offsets: readonly QueueOffset[] };

/** Topics for one broker, which is a pod or an old broker's address. */
export interface TopicWrite {
  readonly server: string;
  readonly topics: readonly TopicChange[];
}

/** Any write of entries to one broker. Some hold passwords, so never log one. */
export type BrokerWrite =
  | EntryWrite
  | { readonly type: 'deleteTopics' | 'deleteGroups'; readonly names: readonly string[] }
  | { readonly type: 'editAccounts'; readonly edits: readonly AccountEdit[] };

/** What the controllers are to know of a group. */
export interface GroupRecord {
  readonly masterId: number;
  /** The address of each member, by its broker id. */
  readonly addresses: ReadonlyMap<number, string>;
  /** Every id up to this one is taken, so that no new member gets the id of one that is away. */
  readonly highestId: number;
  /** Brokers ignore an election, or a sync state set, unless its epoch is above any that they have seen. */
  readonly leastMasterEpoch: number;
  readonly leastSyncEpoch: number;
}

/** A new certificate for the servers. If the Secret does not exist, an authority is made first. */
export interface Issuance {
  readonly secret: string;
  /** The resource version of the Secret that the plan was made from. */
  readonly version: string | undefined;
  readonly hosts: readonly string[];
  readonly days: number;
  readonly renewsAuthority: boolean;
}

/** A write that stops a pod, changes a master, deletes something or moves producers in a migration. A task can hold one only as `Granted`. */
export type GuardedWrite =
  | { readonly type: 'stopPod'; readonly pod: string; readonly uid: string | undefined; readonly evict: boolean }
  | {
      readonly type: 'elect';
      /** The controllers' leader. */
      readonly pod: string;
      readonly group: string;
      readonly id: number;
      readonly from: string;
      readonly to: string;
    }
  /** Ends the wait of a terminating broker's preStop hook. */
  | { readonly type: 'release'; readonly pod: string }
  /** Has a static replica send its store to its master. `command` says where to, as model/notices.ts describes. */
  | { readonly type: 'refill'; readonly pod: string; readonly command: string }
  | ({ readonly type: 'restoreRecord'; readonly pod: string; readonly group: string } & GroupRecord)
  | { readonly type: 'forgetBrokers'; readonly pod: string; readonly group: string; readonly ids: readonly number[] }
  | { readonly type: 'deleteTopics' | 'deleteGroups'; readonly pod: string; readonly names: readonly string[] }
  | { readonly type: 'closeOldBroker'; readonly address: string }
  /** All brokers are written to at the same moment, so that producers see as little as can be of a state in between. */
  | { readonly type: 'putTopicsAtOnce'; readonly writes: readonly TopicWrite[] }
  | { readonly type: 'delete'; readonly kind: Kind; readonly name: string; readonly uid: string | undefined };

/** What the gate relied on. It is read again just before the write, which is left undone if any of it has changed. */
export interface Evidence {
  /** Pods that must still be the same ones, and ready. */
  readonly readyPods?: readonly string[];
  /** A pod that must not have become ready. */
  readonly unreadyPod?: string;
  /** A broker that must not have become master. */
  readonly replica?: string;
  /** A master that must have stored nothing since: in its whole commit log, or in one topic. */
  readonly unchanged?: { readonly pod: string; readonly topic?: string; readonly end: bigint };
}

declare const byTheGate: unique symbol;

/**
 * A write that the gate has allowed. Only safety/gate.ts makes one, by a cast: no real value has the key `byTheGate`,
 * and the linter forbids that cast anywhere else.
 */
export type Granted = GuardedWrite & { readonly evidence: Evidence; readonly [byTheGate]: true };

/**
 * The tables of the engine's memory. A task may change only single entries of these, since the tasks of one round would
 * undo each other's work if each wrote a whole table.
 */
type Table = 'groups' | 'transfers' | 'removed' | 'lostIds' | 'downPods' | 'members' | 'syncEpochs' | 'restores';

/** With `GuardedWrite`'s two, these are all that a migration can do to the old cluster. None stops or deletes anything. */
export type MigrationWrite =
  | { readonly type: 'configureOld'; readonly address: string; readonly settings: Readonly<Record<string, string>> }
  | { readonly type: 'writeOld'; readonly address: string; readonly write: EntryWrite }
  /** Copies a queue's messages from `from` up to `to` into a topic of `target`, and moves the reader's offset past them. */
  | {
      readonly type: 'carry';
      readonly source: string;
      readonly topic: string;
      readonly queue: number;
      readonly reader: string;
      readonly from: number;
      readonly to: number;
      readonly target: string;
      readonly into: string;
    };

/** One write to Kubernetes or to a server. Some actions hold passwords, so never log one. */
export type Action =
  | Granted
  | MigrationWrite
  | { readonly type: 'remember'; readonly facts: Partial<Omit<Memory, 'format' | Table>> }
  | { readonly type: 'rememberGroup'; readonly name: string; readonly group: GroupMemory | undefined }
  | { readonly type: 'amendGroup'; readonly name: string; readonly facts: Partial<GroupMemory> }
  | { readonly type: 'rememberTransfer'; readonly topic: string; readonly transfer: TransferMemory | undefined }
  | { readonly type: 'rememberDownPod'; readonly pod: string; readonly byChange: boolean | undefined }
  | { readonly type: 'rememberLostId'; readonly pod: string; readonly time: string }
  | { readonly type: 'rememberMembers'; readonly members: Readonly<Record<string, MemberMemory | undefined>> }
  | { readonly type: 'rememberRestore'; readonly name: string; readonly restore: Restore | undefined }
  | { readonly type: 'rememberSyncEpochs'; readonly epochs: Readonly<Record<string, SyncEpoch | undefined>> }
  | {
      readonly type: 'addBroker' | 'registerBroker';
      readonly pod: string;
      readonly group: string;
      readonly id: number;
      readonly address: string;
    }
  | { readonly type: 'createClaim'; readonly claim: Claim }
  | { readonly type: 'labelPod'; readonly pod: string; readonly labels: Readonly<Record<string, string | null>> }
  | { readonly type: 'markRemoved'; readonly name: string; readonly removed: boolean }
  | { readonly type: 'register'; readonly pod: string }
  | { readonly type: 'configure'; readonly pod: string; readonly settings: Readonly<Record<string, string>> }
  | (EntryWrite & { readonly pod: string })
  | { readonly type: 'setOffsets'; readonly pod: string; readonly offsets: readonly QueueOffset[] }
  /** Times are in milliseconds since 1970. */
  | { readonly type: 'rewindConsumers'; readonly pod: string; readonly to: number; readonly notBefore: number }
  | { readonly type: 'deleteRoutes'; readonly pod: string; readonly topics: readonly string[] }
  | { readonly type: 'editAccounts'; readonly pod: string; readonly edits: readonly AccountEdit[] }
  | { readonly type: 'record'; readonly changes: ReadonlyMap<string, EntryRecord | undefined> }
  | { readonly type: 'generatePassword'; readonly secret: string; readonly key: string; readonly username: string }
  | {
      readonly type: 'fillSecret';
      readonly namespace: string;
      readonly metadata: Metadata;
      readonly values: Readonly<Record<string, string>>;
    }
  | ({ readonly type: 'issueCertificate' } & Issuance)
  | { readonly type: 'saveCredentials'; readonly credentials: Credentials }
  | { readonly type: 'annotate'; readonly name: string; readonly annotations: Readonly<Record<string, string>> }
  /** `metadata` is a merge patch. */
  | { readonly type: 'relabel'; readonly kind: Kind; readonly name: string; readonly metadata: object }
  | {
      readonly type: 'setOwners';
      readonly kind: Kind;
      readonly name: string;
      readonly owners: readonly OwnerReference[];
    };
