/** Brokers' claims, and what their start scripts do with a volume that is damaged, or not the one that they last ran on. */
import { isOnEmptyDir } from '../../../lib/engine/state/stores';
import { Label } from '../../../lib/model/names';
import { Notice, refillCommand } from '../../../lib/model/notices';
import { SECOND } from '../time';
import type { Server } from './pods';
import { Decision, decisionIn } from './start-script';
import { MessageStore } from './store';
import type { World } from './world';

const COPY_MS = 20 * SECOND;

const claimOf = (pod: string) => `broker-storage-${pod}`;

export class Volumes {
  /** When each copy to a static master ends, and whose store it is. */
  private readonly copies = new Map<string, { readonly from: MessageStore; readonly endsAt: number }>();

  /** The pods that wait for the rest of a log, and not for a whole store. */
  private readonly shortPods = new Set<string>();
  private losses = 0;

  constructor(private readonly world: World) {}

  /** The broker dies, and comes back on an empty volume. */
  lose(pod: string) {
    const { pods } = this.world;
    const server = pods.servers.get(pod);
    server?.broker?.group.tearMessageOf(server.broker);
    if (server) pods.terminate(server, false, true);
    this.wipe(pod, false);
  }

  /** The broker dies, and its log comes back shorter. Says whether it had anything to lose. */
  damage(pod: string, marks: number, isKnown: boolean) {
    const { pods, stores, watcher } = this.world;
    const server = pods.servers.get(pod);
    if (!stores.get(pod)?.shorten(marks, isKnown)) return false;
    stores.get(pod)!.loss = undefined;
    if (server) pods.terminate(server, false, true);
    watcher.damagingLog(pod);
    return true;
  }

  /** What a replica had not flushed leaves no sign in its store. */
  cutPower(pod: string, dropsUnflushed: boolean) {
    const { pods, stores, watcher } = this.world;
    const [server, store] = [pods.servers.get(pod), stores.get(pod)];
    if (store) store.isShortened ||= server?.broker !== undefined;
    const drops = dropsUnflushed && server?.broker && !store!.had && store!.shorten(1, false);
    if (server) pods.terminate(server, false, true);
    if (!drops) return;
    store!.had = undefined;
    watcher.damagingLog(pod);
  }

  deleteClaim(pod: string) {
    const { api, now } = this.world;
    const claim = api.peek('PersistentVolumeClaim', claimOf(pod));
    if (claim) api.put({ ...claim, metadata: { ...claim.metadata, deletionTimestamp: new Date(now).toISOString() } });
  }

  isDoomed(pod: string) {
    return this.world.api.peek('PersistentVolumeClaim', claimOf(pod))?.metadata.deletionTimestamp !== undefined;
  }

  /** An `emptyDir` lasts as long as its pod, and so does a claim that has been deleted. */
  podHasGone({ name, role, byEngine }: Server, pod) {
    const { api } = this.world;
    this.copies.delete(name);
    if (role === 'broker' && isOnEmptyDir(pod)) return this.wipe(name, byEngine);
    if (!this.isDoomed(name)) return;
    api.drop('PersistentVolumeClaim', claimOf(name));
    this.wipe(name, byEngine);
  }

  /** The store that a broker may start on now, if any. `engine` is the data of the engine's ConfigMap. */
  storeFor(pod, engine: Record<string, string>) {
    const { world } = this;
    const { name, labels } = pod.metadata;
    if (!world.stores.has(name)) world.stores.set(name, new MessageStore());
    const store = world.stores.get(name)!;
    const decision = decisionIn({
      pod: name,
      group: labels[Label.group],
      isOnEmptyDir: isOnEmptyDir(pod),
      engine,
      hasMaster: world.groups.get(labels[Label.group])?.isLedByAnother ?? false,
      store: { starts: store.starts, hasLog: store.commitLog > 0n, isShort: store.had !== undefined, loss: store.loss },
    });
    const next = this.carryOut(decision, pod, store);
    if (next) world.stores.set(name, next);
    else store.loss ??= `${world.now}${++this.losses}`.slice(-12);
    if (decision === 'waits for segments') this.shortPods.add(name);
    else this.shortPods.delete(name);
    return next;
  }

  /** The last line of a script that waits. */
  waitingLine(pod: string) {
    const { loss, had, commitLog, lastEpoch } = this.world.stores.get(pod)!;
    const line = `waiting for data: loss ${loss}, 0 KiB copied`;
    if (!had || !this.shortPods.has(pod)) return line;
    const before = `had ${had.isKnown ? had.offset : 0} in epoch ${had.epoch}`;
    return `${line}; its log ends at ${commitLog} in epoch ${lastEpoch}, ${before}, and lacks ${had.offset - commitLog} messages`;
  }

  private carryOut(decision: Decision, pod, store: MessageStore): MessageStore | undefined {
    switch (decision) {
      case 'starts':
        return store;
      case 'starts empty':
        return new MessageStore();
      case 'cuts its log':
        return this.mended(store, true);
      case 'cuts its log, and drops its id':
        return Object.assign(this.mended(store, false), { brokerId: undefined });
      case 'waits for a store': {
        const sent = this.sentTo(pod);
        return sent && Object.assign(sent.clone(), { starts: [], isShortened: true });
      }
      case 'waits for segments': {
        const sent = this.sentTo(pod, store.commitLog);
        if (!sent || sent.commitLog < store.commitLog) return undefined;
        store.copyLog(sent);
        return this.mended(store, true);
      }
    }
  }

  private mended(store: MessageStore, rewindsConsumers: boolean) {
    for (const [key, offset] of rewindsConsumers ? store.offsets : []) {
      const end = store.endOf(key.split('@')[0]);
      if (offset > end) store.offsets.set(key, end);
    }
    return Object.assign(store, {
      had: undefined,
      isShortened: true,
      starts: [...store.starts, `${this.world.now}-mended`],
    });
  }

  /** The store of the replica that has been told to refill this static master, once its copy has arrived. */
  private sentTo({ metadata: { name, labels }, status }, from?: bigint) {
    const { world } = this;
    const word = refillCommand(`${status.podIP}:10909`, from);
    const sender = world.groups
      .get(labels[Label.group])
      ?.members.find(({ settings }) => settings.get(Notice.engineSays) === word);
    const copy = this.copies.get(name);
    if (!sender) return void this.copies.delete(name);
    if (copy?.from !== sender.store) this.copies.set(name, { from: sender.store, endsAt: world.now + COPY_MS });
    if (!world.isDue(this.copies.get(name)!.endsAt)) return undefined;
    this.copies.delete(name);
    return sender.store;
  }

  private wipe(pod: string, byEngine: boolean) {
    const { world } = this;
    const lost = world.stores.get(pod);
    world.stores.set(pod, new MessageStore());
    if (lost && !byEngine) world.watcher.losingVolume(pod);
  }
}
