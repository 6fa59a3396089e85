import { Pod } from '../../kubernetes/objects';
import { mapBounded } from '../../support/concurrency';
import { roleOf } from '../../model/manifest';
import { recall } from '../../model/memory';
import { SyncStateSet } from '../../remoting/controller-admin';
import { ClusterClient } from '../cluster-client';
import { ask } from '../observe/ask';
import { copiesForMaster, settingsForCopies, writesFor } from '../state/copy-counts';
import { Observed, Seen } from '../state/observed';
import { TOO_MANY_COPIES } from '../state/send-stop';

/** The epochs of one group's sync state set. */
interface Epochs {
  /** The one that the last look found. A round that began before a later one may still write the old count. */
  readonly observed: number;
  /** The highest that a controller has given since. A leader that is cut off goes on giving an older one. */
  newest: number;
  /** The last one whose count the master is known to have. */
  followed?: number;
}

/**
 * Sets the copies that a send needs on each master whose sync state set has changed. This runs beside the rounds,
 * because sends fail until the count is set, and a round would first wait for an answer from the very broker that has
 * gone. It takes no Lease, since every engine would write the same values. It does not touch a master that is handing
 * over.
 */
export class SyncStateSetFollower {
  private observed?: Observed;
  private leader?: string;
  private epochs = new Map<string, Epochs>();
  /** The servers that have yet to answer. */
  private readonly awaited = new Set<string>();

  constructor(
    private readonly client: ClusterClient,
    private readonly onDone: (what: string) => void,
  ) {}

  /** Takes the newest look at the cluster. One that found no leader leaves the epochs as they were. */
  learn(observed: Observed): void {
    this.observed = observed;
    const quorum = observed.quorum?.value;
    if (!quorum) return;
    this.leader = quorum.leader;
    this.epochs = new Map(
      [...quorum.syncStateSets].map(([group, { syncStateSetEpoch: epoch = 0 }]) => [
        group,
        { observed: epoch, newest: epoch, followed: this.epochs.get(group)?.followed },
      ]),
    );
  }

  /** Calls may overlap. While the leader keeps an earlier call waiting, a later one asks the other controllers. */
  async follow(): Promise<void> {
    const { observed, leader } = this;
    if (!observed || this.epochs.size === 0) return;
    const controllers =
      leader !== undefined && !this.awaited.has(leader)
        ? [leader]
        : [...observed.pods].filter(([, pod]) => roleOf(pod) === 'controller').map(([name]) => name);
    await Promise.all(controllers.map((name) => this.followController(name, observed)));
  }

  private async followController(name: string, observed: Observed): Promise<void> {
    const groups = [...this.epochs.keys()];
    const { value: sets } = await this.askOnce(name, observed, (pod) =>
      this.client.controller(pod).syncStateSets(groups),
    );
    if (sets) this.leader = name;
    else if (this.leader === name) this.leader = undefined;
    await mapBounded([...(sets ?? [])], async ([group, set]) => {
      const { syncStateSetEpoch: epoch = 0 } = set;
      const epochs = this.epochs.get(group);
      if (!epochs || epoch < epochs.newest || (epoch === epochs.observed && epoch === epochs.followed)) return;
      epochs.newest = epoch;
      if (await this.setCount(group, set, observed)) epochs.followed = epoch;
    });
  }

  /** Returns whether nothing is left to do for this set. */
  private async setCount(group: string, set: SyncStateSet, observed: Observed): Promise<boolean> {
    const copies = recall(observed.memory, group)?.copies;
    const master = [...observed.brokers.values()].find(({ value }) => value?.address === set.masterAddress)?.value;
    if (!copies?.flexible || !master) return false;
    const { value = false } = await this.askOnce(master.pod, observed, async (pod) => {
      const admin = this.client.broker(pod);
      const settings = await admin.config();
      const config = { get: (key: string): string => settings.get(key) ?? '' };
      if (config.get('brokerId') !== '0' || config.get('minInSyncReplicas') === TOO_MANY_COPIES) return false;
      // A slow master may answer when its set has changed again.
      if ((set.syncStateSetEpoch ?? 0) < (this.epochs.get(group)?.newest ?? 0)) return false;
      const needed = copiesForMaster(set.inSyncReplicas.length, copies, config);
      const writes = writesFor(settingsForCopies(needed), config);
      for (const write of writes) await admin.updateConfig(write);
      if (writes.length > 0) this.onDone(`set the copies that a send needs to ${needed} on ${master.pod}`);
      return true;
    });
    return value;
  }

  private async askOnce<T>(name: string, { pods }: Observed, read: (pod: Pod) => Promise<T>): Promise<Seen<T>> {
    if (this.awaited.has(name)) return { problem: `${name} has not answered yet` };
    this.awaited.add(name);
    try {
      return await ask(name, pods.get(name), read);
    } finally {
      this.awaited.delete(name);
    }
  }
}
