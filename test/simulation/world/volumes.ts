/** Brokers' claims, and what their start scripts do with a volume that is not the one that they last ran on. */
import { Label } from '../../../lib/model/names';
import { Notice, refillWord } from '../../../lib/model/notices';
import { SECOND } from '../time';
import type { Server } from './pods';
import { MessageStore } from './store';
import type { World } from './world';

const COPY_MS = 20 * SECOND;

const claimOf = (pod: string) => `broker-storage-${pod}`;

export class Volumes {
  /** When each copy to a static master ends, and whose store it is. */
  private readonly copies = new Map<string, { readonly from: MessageStore; readonly endsAt: number }>();

  constructor(private readonly world: World) {}

  /** The broker dies, and comes back on an empty volume. */
  lose(pod: string) {
    const { pods } = this.world;
    const server = pods.servers.get(pod);
    if (server) pods.terminate(server, false, true);
    this.wipe(pod, false);
  }

  deleteClaim(pod: string) {
    const { api, now } = this.world;
    const claim = api.peek('PersistentVolumeClaim', claimOf(pod));
    if (claim) api.put({ ...claim, metadata: { ...claim.metadata, deletionTimestamp: new Date(now).toISOString() } });
  }

  isDoomed(pod: string) {
    return this.world.api.peek('PersistentVolumeClaim', claimOf(pod))?.metadata.deletionTimestamp !== undefined;
  }

  /** A claim that has been deleted lasts as long as its pod. */
  podHasGone({ name, byEngine }: Server) {
    const { api } = this.world;
    this.copies.delete(name);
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
    const isStaticMaster = name.endsWith('-master-0');
    const noted = engine[`${name}.start`];
    const peers = [0, 1, 2].map((member) => engine[`${labels[Label.group]}-${member}-0.start`]);
    const groupHasRun =
      `${labels[Label.group]}.layout` in engine || peers.some((start) => start && !start.startsWith('given up'));
    const isInDoubt = noted ? !store.starts.includes(noted) : groupHasRun && store.starts.length === 0;
    if (!isInDoubt) return store;

    const group = world.groups.get(labels[Label.group]);
    const next = isStaticMaster ? this.refilled(pod) : group?.isLedByAnother && new MessageStore();
    if (next) world.stores.set(name, next);
    else store.loss ??= `${world.now}`.slice(-12);
    return next || undefined;
  }

  private refilled({ metadata: { name, labels }, status }) {
    const { world } = this;
    const word = refillWord(`${status.podIP}:10909`);
    const sender = world.groups
      .get(labels[Label.group])
      ?.members.find(({ settings }) => settings.get(Notice.engineSays) === word);
    const copy = this.copies.get(name);
    if (!sender) return void this.copies.delete(name);
    if (copy?.from !== sender.store) this.copies.set(name, { from: sender.store, endsAt: world.now + COPY_MS });
    if (!world.isDue(this.copies.get(name)!.endsAt)) return undefined;
    this.copies.delete(name);
    return Object.assign(sender.store.clone(), { starts: [] });
  }

  private wipe(pod: string, byEngine: boolean) {
    const { world } = this;
    const lost = world.stores.get(pod);
    world.stores.set(pod, new MessageStore());
    if (lost && !byEngine) world.watcher.losingVolume(pod);
  }
}
