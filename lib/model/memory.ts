import * as z from 'zod/mini';
import { cacheByObject } from '../support/cache';
import { Tls } from './desired-state';
import { Manifest } from './manifest';
import { MigrationMemory } from './migration';
import { formatProperties } from '../support/properties';
import { HAS_KEPT_SETTINGS } from './servers/store-settings';
import { readStored, storedText } from './stored';

const MEMORY_FORMAT = 1;
const MEMORY_KEY = 'memory.json';
const FAR_FUTURE = '9999-01-01';

/**
 * `closedByMigration` is read-only too: clients ignore its extra bit. So a broker itself shows that a migration has
 * closed it, and that it was open before.
 */
export const Permission = { readOnly: '4', closedByMigration: '5', readWrite: '6' } as const;

/** Why a group is fenced. `unknown` is a fence that was found on the brokers after the ConfigMap had been lost. */
const FenceCause = z.enum(['roll', 'eviction', 'spreading', 'shutdown', 'loss', 'drain', 'unknown']);
export type FenceCause = z.infer<typeof FenceCause>;

const StoredFence = z.object({
  /** All that release 0.2.0 knows of a cause. It refuses a ConfigMap with any other value. */
  reason: z.enum(['roll', 'drain']),
  cause: z.catch(z.optional(FenceCause), 'unknown'),
  /** The whole group is read-only, or only the topics that have another group to go to. */
  scope: z.enum(['group', 'topics']),
  /** When it was first seen to be in force. */
  since: z.optional(z.string()),
  /** When a drain first found nothing unread, on which master, and where its commit log ended then. */
  clean: z.optional(z.object({ since: z.string(), commitLog: z.string(), master: z.optional(z.string()) })),
});

/** Keeps producers away from an open group. */
export type Fence = Omit<z.infer<typeof StoredFence>, 'reason' | 'cause'> & { readonly cause: FenceCause };
const Fence = z.pipe(
  StoredFence,
  z.transform((stored): Fence => ({ ...stored, cause: stored.cause ?? stored.reason })),
);

/** A drain's fence stays until its group is gone. Any other is lifted once the group's members are back. */
export const isTemporary = (fence: Pick<Fence, 'cause'> | undefined): boolean =>
  fence !== undefined && fence.cause !== 'drain';

const storedFence = (fence: Fence): z.infer<typeof StoredFence> => ({
  ...fence,
  reason: isTemporary(fence) ? 'roll' : 'drain',
});

const TransferMemory = z.object({
  topic: z.string(),
  /** When its sources were first seen to be closed to writes. If lost: timed afresh. */
  since: z.optional(z.string()),
  /**
   * The version of the desired state under which it ran out of time and was undone, and what held it up.
   * If lost: it is tried again.
   */
  failure: z.optional(z.object({ hash: z.string(), reason: z.string() })),
  /**
   * Where each delay level ended once producers had left, by `group queue`. No later message is this topic's.
   * If lost: read again.
   */
  delayEnds: z.optional(z.record(z.string(), z.string())),
  /**
   * Whether a FIFO topic may have reached its target. From then on its source must never open again.
   * If lost: true, unless every target shows otherwise.
   */
  arrived: z.optional(z.boolean()),
});
export type TransferMemory = z.infer<typeof TransferMemory>;

/** How many members a send needs. */
const Copies = z.object({
  inSyncReplicas: z.number(),
  minInSyncReplicas: z.number(),
  /**
   * Whether a static pair may fall back to one copy; in controller mode, whether the count follows the sync state
   * set.
   */
  flexible: z.boolean(),
});
export type Copies = z.infer<typeof Copies>;

const Pods = z.object({ name: z.string(), size: z.number() });

/** The servers that brokers depend on. */
const Servers = z.object({
  addressing: z.enum(['dns', 'podIp']),
  nameServers: z.optional(Pods),
  controllers: z.optional(Pods),
  tls: z.optional(Tls),
});
export type Servers = z.infer<typeof Servers>;

const Settings = z.record(z.string(), z.string());

const GroupMemory = z.object({
  name: z.string(),
  /**
   * `seeded`: has its metadata and is still read-only. A group with no entry may be new.
   * If lost: read from its brokers, or from a mark on its ConfigMap.
   */
  state: z.enum(['seeded', 'open']),
  /** When it entered that state. If lost: now. */
  since: z.string(),
  /** Where its members keep their stores. If lost: read from a running pod. */
  layout: z.string(),
  /** If lost: read from its brokers' permissions and closed topics, and timed afresh. */
  fence: z.optional(Fence),
  /**
   * As the last version that was fully applied to it declared them.
   * If lost: brokers keep theirs until the next one.
   */
  copies: z.optional(Copies),
  /** The last election that its consumers' positions are known to suit. If lost: 0, and no consumer is moved. */
  masterEpoch: z.optional(z.number()),
  /** The pod that won that election. If lost: noted again with it. */
  master: z.optional(z.string()),
  /**
   * The last start of its master on a shortened log that its consumers' positions are known to suit.
   * If lost: they are moved back again, if that start was in the last ten minutes.
   */
  shortenedStart: z.optional(z.string()),
  /**
   * When consumers that came late to a new master are to be moved back, and to what time, in milliseconds since 1970.
   * If lost: they are not moved.
   */
  secondRewind: z.optional(z.object({ at: z.number(), to: z.number() })),
  /** Whether that master was last seen to need no replica for a send. If lost: noted again while it still does. */
  masterIsAlone: z.optional(z.boolean()),
  /**
   * When it was last found to have failed over from a master that did not wait for its replicas.
   * If lost: said again, see `masterEpoch`.
   */
  failedOverAt: z.optional(z.string()),
  /** The old master that has not answered since a replica that had lost power was elected. If lost: nothing is said. */
  deposedStore: z.optional(z.object({ pod: z.string(), store: z.string() })),
  /** When it was found to go on with the log of a replica that had lost power. If lost: not said again. */
  unflushedAt: z.optional(z.string()),
  /** The master that its replicas were last seen to have the same users as. If lost: they are compared again. */
  usersFrom: z.optional(z.string()),
  /** Whether its disk has filled up, and has not had room enough since. If lost: judged by the upper limit alone. */
  diskFull: z.optional(z.boolean()),
  /**
   * The stores, by pod, of static replicas that were found with a longer log than their master.
   * If lost: read from a label of their pods.
   */
  longerReplicas: z.optional(z.record(z.string(), z.string())),
  /** The uids of the pods on emptyDirs whose stores the user last gave up. If lost: the user is asked again. */
  givenUpPods: z.optional(z.array(z.string())),
  /** When it last started after a stop. If lost: that stop counts towards the retention of a member that is late. */
  startedAt: z.optional(z.string()),
  /**
   * What it was stopped with, until it runs again.
   * If lost: it opens as a new group does, and its start script guards its store.
   */
  stopped: z.optional(
    z.object({
      members: z.array(z.string()),
      version: z.optional(z.string()),
      storeSettings: z.optional(Settings),
      readerSettings: z.optional(Settings),
    }),
  ),
  /**
   * The old values of settings whose change waits or is refused. Its members start with these.
   * If lost: read from its brokers.
   */
  keptSettings: z.optional(Settings),
});
export type GroupMemory = z.infer<typeof GroupMemory>;

/** A broker that has been seen to run. */
const MemberMemory = z.object({
  /**
   * The id that its last start left on its volume. It starts only on a volume that has it.
   * If lost: read from the broker.
   */
  start: z.optional(z.string()),
  /**
   * Of a replica: its last start on a shortened log after which it has caught up with a master.
   * If lost: noted again while it is in sync.
   */
  caughtUpStart: z.optional(z.string()),
  /**
   * Of a static replica: the most replicas that a send has not waited for, since this one was seen to have its master's
   * whole log. If lost: it has no proof, until the logs have been compared again.
   */
  notAwaited: z.optional(z.number()),
  /**
   * The one loss that a static replica may refill its master for, which the gate has stopped.
   * If lost: the user is asked.
   */
  refills: z.optional(z.string()),
  /** The IP of a static master on its node's network. If lost: read from the broker. */
  host: z.optional(z.string()),
  /** What the controllers know it by. If lost: read from them, or room is left for it in a restored record. */
  id: z.optional(z.number()),
  /**
   * The uid of the pod that it had when its store was given up. That pod may not have heard of it.
   * If lost: see `longerReplicas`.
   */
  givenUpPod: z.optional(z.string()),
});
export type MemberMemory = z.infer<typeof MemberMemory>;

const SyncEpoch = z.object({
  /**
   * The highest epoch that a group's sync state set has had. Controllers that have a lower one have lost records.
   * If lost: read from them.
   */
  epoch: z.number(),
  /**
   * Whether its record is being written anew, up to that epoch.
   * If lost: masters' epochs show a record that is too old.
   */
  restoring: z.optional(z.boolean()),
});
export type SyncEpoch = z.infer<typeof SyncEpoch>;

const Restore = z.object({
  /** The data source, as `Kind/name`. If lost: read from the group's claims. */
  from: z.string(),
  /**
   * When it began, until the group has opened. A start script adopts a copied store once for each such time.
   * If lost: offsets are clamped all the same.
   */
  since: z.optional(z.string()),
});
export type Restore = z.infer<typeof Restore>;

/**
 * What the engine must remember between runs. It lives in a ConfigMap that is never synthesized, and that can be deleted
 * at any time. So each field says what takes its place then; state/rebuilt-memory.ts does the reading.
 */
const Memory = z.object({
  format: z.literal(MEMORY_FORMAT),
  /** The addresses that brokers start with. If lost: worked out again from the name servers' pods. */
  nameServers: z.array(z.string()),
  /** The size of the controller quorum when the first group opened. If lost: read from running brokers. */
  controllers: z.optional(z.number()),
  groups: z.array(GroupMemory),
  /**
   * Groups that were drained and removed, and whose claims may come back.
   * If lost: read from claims that have no member.
   */
  removed: z._default(z.array(z.string()), []),
  /**
   * When each removed replica's pod lost its id at the controllers. It drops that id if it comes back.
   * If lost: as `removed`, with the time now.
   */
  lostIds: z._default(z.record(z.string(), z.string()), {}),
  /** If lost: read from the topics that brokers have closed. */
  transfers: z._default(z.array(TransferMemory), []),
  /**
   * The version of the desired state that one group has been rolled to, so that others may follow together.
   * If lost: one group goes first again.
   */
  proven: z.optional(z.string()),
  /** As the last version that was fully applied to them declared them. If lost: upkeep waits for the next one. */
  servers: z.optional(Servers),
  /**
   * The pods that the engine has stopped or found failed, until they are ready again.
   * If lost: judged by their ages and templates.
   */
  downPods: z.optional(z.record(z.string(), z.object({ byChange: z.boolean() }))),
  /** By pod name. */
  members: z.optional(z.record(z.string(), MemberMemory)),
  /** The loss for which each pod is to start on its short commit log. The engine works this out anew in every round. */
  cuts: z.optional(z.record(z.string(), z.string())),
  /** By group name. */
  syncEpochs: z.optional(z.record(z.string(), SyncEpoch)),
  /**
   * When the leader started that last had lost records. A controller that is older may still hold the lost ones.
   * If lost: none is restarted for it.
   */
  recordsSince: z.optional(z.string()),
  /** The last restore of each group, by its name. */
  restores: z.optional(z.record(z.string(), Restore)),
  /** The proxies whose new pods may start with no remoting port, since no running one has it. Their pods tell again. */
  proxiesWithNoRemoting: z.optional(z.array(z.string())),
  /** For readers, who have no right to Secrets: each `ca.crt`, by its Secret's name. If lost: copied again. */
  authorities: z.optional(z.record(z.string(), z.string())),
  /** If lost: begun again from the chart. If the chart has dropped the prop too, nothing checks that removal. */
  migration: z.optional(MigrationMemory),
});
export type Memory = z.infer<typeof Memory>;

const memories = cacheByObject<Memory>();

export function readMemory(object: Manifest | undefined): Memory {
  if (!object) return { format: MEMORY_FORMAT, nameServers: [], groups: [], removed: [], lostIds: {}, transfers: [] };
  const place = `ConfigMap ${object.metadata.namespace}/${object.metadata.name}`;
  const cure = 'delete it, and the engine rebuilds it from the running brokers';
  return memories(object, '', () => readStored(Memory, MEMORY_FORMAT, object.data?.[MEMORY_KEY], place, cure));
}

export const permissionOf = (group: Pick<GroupMemory, 'state' | 'fence'> | undefined): string =>
  group?.state === 'open' && group.fence?.scope !== 'group' ? Permission.readWrite : Permission.readOnly;

/** The ConfigMap's data: the memory itself, and one small file for each fact that a server reads at start. */
export function memoryData(memory: Memory): Record<string, string> {
  const groups = memory.groups.map((group) => ({ ...group, fence: group.fence && storedFence(group.fence) }));
  return {
    [MEMORY_KEY]: storedText({ ...memory, groups }),
    namesrvAddr: memory.nameServers.join(';'),
    ...filesOfGroups(memory),
    ...filesOfPods(memory),
    ...Object.fromEntries((memory.proxiesWithNoRemoting ?? []).map((proxy) => [noRemotingFile(proxy), 'true'])),
  };
}

function filesOfGroups({ groups, restores = {} }: Memory): Record<string, string> {
  const files: Record<string, string> = {};
  for (const group of groups) {
    files[`${group.name}.permission`] = permissionOf(group);
    files[`${group.name}.layout`] = group.layout;
    if (group.keptSettings)
      files[`${group.name}.kept`] = formatProperties({ ...group.keptSettings, [HAS_KEPT_SETTINGS]: 'true' });
    const stoppedUntil = group.stopped ? FAR_FUTURE : group.startedAt;
    if (stoppedUntil) files[`${group.name}.stopped`] = String(Math.floor(Date.parse(stoppedUntil) / 1000));
  }
  for (const [group, { since }] of Object.entries(restores)) if (since) files[`${group}.restore`] = since;
  return files;
}

function filesOfPods({ lostIds, cuts = {}, members = {} }: Memory): Record<string, string> {
  const files: Record<string, string> = {};
  for (const [pod, time] of Object.entries(lostIds)) files[`${pod}.lost-id`] = time;
  for (const [pod, loss] of Object.entries(cuts)) files[`${pod}.cut`] = loss;
  for (const [pod, { start, host }] of Object.entries(members)) {
    if (start) files[`${pod}.start`] = start;
    if (host) files[`${pod}.host`] = host;
  }
  return files;
}

export const noRemotingFile = (proxy: string): string => `${proxy}.no-remoting`;

export const isBeingRestored = (memory: Memory, group: string): boolean =>
  memory.restores?.[group]?.since !== undefined;

export const recall = (memory: Memory, group: string): GroupMemory | undefined =>
  memory.groups.find(({ name }) => name === group);
