/** Brokers' processes, replication between them, and the controllers' part in it. */
import { Login } from '../../../lib/model/entries/credentials';
import { ReplyError } from '../../../lib/remoting/errors';
import { SECOND } from '../time';
import { MessageStore } from './store';
import type { World } from './world';

/** Controllers miss a master's heartbeats, and a master its replica's answers, for this long before they act. */
const NOTICE_MS = 10 * SECOND;
/** A broker that gets no notice of an election asks for its role this often. */
const ROLE_POLL_MS = 5 * SECOND;

/** A replica learns where to copy from as it registers, which it does this often. */
const REGISTRATION_MS = 30 * SECOND;

/** A replica files timers up to its master's checkpoint, which is written each second and fetched every three. */
const FILING_MS = 4 * SECOND;

export class Broker {
  alive = true;
  /** The election that it last heard of. It has no role at 0. */
  epoch = 0;
  /** The newest sync state set that it knows of. As master it can change no older one. */
  syncEpoch = 0;
  hearsAt = 0;
  /** A master that hands over registers before its successor has, so it finds that one only at its next registration. */
  findsMasterAt = 0;
  /** Whether a master has handed over to it, so that the group's routes never lacked one. */
  tookOver = false;
  follows?: Broker = undefined;
  catchesUpAt = 0;
  caughtUp = false;
  neverFollows = false;
  /** Whether it has been cut off as master in controller mode, and has neither had a replica nor heard of an election since. */
  wasCutOff = false;
  turnsSettingsAway = false;
  /** Whether its log ends in the first bytes of a message that its master has lost since. */
  hasHalfAMessage = false;
  /** It answers "ok" to writes and does nothing, as a real one can. */
  ignoresWrites = false;
  copiesTablesAt = 0;
  /** When it will have filed the timers that it had in its log a while ago. */
  filing?: { readonly at: number; readonly timers: number } = undefined;
  lastSendAt = -Infinity;
  /** When it last became master. */
  electedAt?: number = undefined;
  /** The size of the sync state set when it was deposed, which it goes on believing. */
  lastCopies = 1;
  isMaster: boolean;
  readonly address: string;

  constructor(
    readonly pod: string,
    readonly group: Group,
    readonly version: string,
    readonly settings: Map<string, string>,
    readonly store: MessageStore,
  ) {
    this.isMaster = settings.get('brokerId') === '0';
    this.address = `${settings.get('brokerIP1')}:${settings.get('listenPort')}`;
  }

  get unfiledTimers() {
    return this.isMaster ? 0 : Math.max(0, this.store.timersStored - this.store.timersFiled);
  }

  get hasRole() {
    return this.epoch > 0 || !this.group.controlled;
  }

  get writable() {
    return this.isMaster && this.settings.get('brokerPermission') === '6';
  }

  get neededCopies() {
    return Math.max(Number(this.settings.get('inSyncReplicas')), Number(this.settings.get('minInSyncReplicas')));
  }

  get waitsForAll() {
    return this.settings.get('allAckInSyncStateSet') === 'true';
  }

  /** Whether a client that has these logins gets in. */
  accepts(logins: readonly Login[]) {
    if (!this.settings.has('authenticationEnabled') && !this.settings.has('aclEnable')) return true;
    return logins.some(({ username, password }) => this.store.accounts.get(username)?.user.password === password);
  }

  /** Whether it has a role to tell of, and this name server's pod is on its list. */
  registersWith({ metadata, status }) {
    const list = `;${this.settings.get('namesrvAddr')}`;
    return this.hasRole && (list.includes(`;${metadata.name}.`) || list.includes(`;${status.podIP}:`));
  }
}

export class Group {
  /** The processes that run. */
  members: Broker[] = [];
  /** Whether it has ever been open for writes, since it was last removed. */
  opened = false;
  diskRatio = 0.25;
  /** The pods that copy nothing. A static master counts such a replica as in sync, since it is less than 256 MiB behind. */
  readonly lagging = new Set<string>();
  /** The pods that reach no other server. */
  readonly cutOff = new Set<string>();
  /** The controllers' record: addresses by id, and the result of the last election. */
  addresses = new Map<number, string>();
  inSync = new Set<number>();
  masterId?: number = undefined;
  epoch = 0;
  syncEpoch = 0;
  /** The sync state set that a master goes on believing in after the controllers have lost it. */
  private lostSet = new Set<number>();
  /** The master that stopped last, and whether the engine stopped it. */
  lastMaster?: { readonly store: MessageStore; readonly byEngine: boolean } = undefined;
  private nextId = 1;
  private electsAt = 0;
  private shrinksAt = Infinity;

  constructor(
    readonly name: string,
    readonly controlled: boolean,
    private readonly world: World,
  ) {}

  /** Only a group at rest can be copied. */
  cloneInto(world: World) {
    const { opened, masterId, epoch, syncEpoch, nextId } = this;
    const clone = Object.assign(new Group(this.name, this.controlled, world), {
      opened,
      masterId,
      epoch,
      syncEpoch,
      nextId,
    });
    clone.addresses = new Map(this.addresses);
    clone.inSync = new Set(this.inSync);
    clone.members = this.members.map(({ pod, version, settings, epoch, caughtUp }) =>
      Object.assign(new Broker(pod, clone, version, new Map(settings), world.stores.get(pod)!), { epoch, caughtUp }),
    );
    for (const member of clone.members) if (!member.isMaster) member.follows = clone.master;
    return clone;
  }

  /** The broker that is master, and knows it. */
  get master() {
    for (const member of this.members)
      if (member.isMaster && (!this.controlled || member.store.brokerId === this.masterId || this.isAhead(member)))
        return member;
    return undefined;
  }

  /** What a start script finds when it looks for a master to copy from. */
  get isLedByAnother() {
    return this.controlled
      ? this.world.hasQuorum && this.memberWith(this.masterId) !== undefined
      : this.master !== undefined && !this.cutOff.has(this.master.pod);
  }

  get hasPartedLogs() {
    const { master } = this;
    return master !== undefined && this.replicasOf(master).some(({ store }) => store.parted?.from === master.store);
  }

  replicasOf(master: Broker) {
    return this.members.filter(({ follows }) => follows === master);
  }

  isInSync(member: Broker) {
    if (member === this.master) return true;
    return member.caughtUp && (!this.controlled || this.believedSet.has(member.store.brokerId!));
  }

  /** The copies that a master believes a send would get. */
  copiesOf(master: Broker) {
    // A master of 5.5.0 drops a replica from its own set as soon as their connection ends.
    if (this.cutOff.has(master.pod)) return 1;
    if (this.controlled) return master === this.master ? this.believedSet.size : master.lastCopies;
    let copies = 1;
    for (const { follows, caughtUp } of this.members) if (follows === master && caughtUp) copies++;
    return copies;
  }

  /** Whether sends time out, because the master waits for a member that is away. */
  isStalled(master: Broker) {
    if (!this.controlled && this.lagging.size === 0) return false;
    if (!this.controlled || !master.waitsForAll) {
      const connected = this.replicasOf(master).filter(({ caughtUp, pod }) => caughtUp && !this.lagging.has(pod));
      return 1 + connected.length < Number(master.settings.get('inSyncReplicas'));
    }
    if (master !== this.master || this.cutOff.has(master.pod)) return false;
    return this.members.filter((member) => this.isInSync(member)).length < this.believedSet.size;
  }

  start(pod: string, version: string, settings: Map<string, string>, store: MessageStore) {
    const broker = new Broker(pod, this, version, settings, store);
    this.members.push(broker);
    return broker;
  }

  /** A replica follows a master that has stepped down, until it is restarted. */
  leadAstray(replica: Broker) {
    replica.neverFollows = true;
    this.unfollow(replica);
  }

  stop(broker: Broker, byEngine: boolean) {
    if (broker === this.master) this.lastMaster = { store: broker.store, byEngine };
    if (broker.store.brokerId === this.masterId) this.electsAt = this.world.now + NOTICE_MS;
    broker.alive = false;
    this.members = this.members.filter((member) => member !== broker);
    for (const replica of this.replicasOf(broker)) this.unfollow(replica);
  }

  /** A static replica appends raw bytes, so a master that dies can leave it half a message. Here every third one does. */
  tearMessageOf(master: Broker) {
    if (this.controlled || master.store.commitLog % 3n !== 1n) return;
    for (const replica of this.replicasOf(master))
      replica.hasHalfAMessage = replica.store.commitLog === master.store.commitLog;
  }

  cut(broker: Broker) {
    if (broker === this.master) this.lastMaster = { store: broker.store, byEngine: false };
    if (broker.store.brokerId === this.masterId) this.electsAt = this.world.now + NOTICE_MS;
    this.cutOff.add(broker.pod);
    broker.wasCutOff = this.controlled && broker.isMaster;
    for (const other of [broker, ...this.replicasOf(broker)]) this.unfollow(other);
  }

  react() {
    if (this.controlled && this.world.hasQuorum) this.control();
    const { master, world } = this;
    if (!master) return;
    this.opened ||= master.settings.get('brokerPermission') === '6';
    for (const replica of this.members) {
      if (replica.isMaster || replica.neverFollows || (this.controlled && replica.epoch !== master.epoch)) continue;
      if (!world.isDue(replica.findsMasterAt)) continue;
      const isDropped = this.controlled && this.lagging.has(replica.pod);
      if (isDropped || this.cutOff.has(replica.pod) || this.cutOff.has(master.pod)) {
        this.unfollow(replica);
        continue;
      }
      // A static replica never shortens its log. It reports an end past its master's, which acknowledges every send.
      if (
        !this.controlled &&
        (replica.store.commitLog > master.store.commitLog || replica.hasHalfAMessage) &&
        replica.store.parted?.from !== master.store
      )
        replica.store.parted = { from: master.store, at: master.store.commitLog };
      replica.hasHalfAMessage = false;
      if (replica.follows !== master) {
        replica.follows = master;
        replica.catchesUpAt = world.now + world.pace.catchUpMs;
      }
      if (!replica.caughtUp && world.isDue(replica.catchesUpAt)) {
        replica.caughtUp = true;
        master.wasCutOff = false;
        this.copyLog(master, replica);
      }
      this.fileTimers(replica);
      const id = replica.store.brokerId!;
      if (replica.caughtUp && this.mayChangeSet && this.addresses.has(id) && !this.inSync.has(id))
        this.changeSet([...this.inSync, id]);
    }
  }

  /** What replicas fetch as time passes. They never get users. */
  replicate() {
    const { master, world } = this;
    master?.store.mark();
    for (const replica of this.members) {
      if (!master || replica.follows !== master || !replica.caughtUp) continue;
      const { store } = replica;
      if (store.commitLog !== master.store.commitLog) this.copyLog(master, replica);
      this.fileTimers(replica);
      // A pull, and every consumer makes one, ends the copying of offsets on 5.5.0.
      if (replica.version !== '5.5.0' || world.copiesOffsets) store.copyOffsets(master.store);
      if (!world.copiesTables || world.now < replica.copiesTablesAt) continue;
      replica.copiesTablesAt = world.now + (this.controlled ? 12 : 60) * SECOND;
      store.topics = master.store.topics;
      store.groups = master.store.groups;
    }
  }

  memberWith(id: number | undefined) {
    const member = this.addresses.has(id!) ? this.members.find(({ store }) => store.brokerId === id) : undefined;
    return member && this.cutOff.has(member.pod) ? undefined : member;
  }

  syncStateSet() {
    const all = [...this.addresses].map(([brokerId, brokerAddress]) => ({
      brokerId,
      brokerAddress,
      alive: this.memberWith(brokerId) !== undefined,
    }));
    return {
      masterAddress: this.addresses.get(this.masterId!),
      masterBrokerId: this.masterId,
      masterEpoch: this.epoch,
      syncStateSetEpoch: this.syncEpoch,
      inSyncReplicas: all.filter(({ brokerId }) => this.inSync.has(brokerId)),
      notInSyncReplicas: all.filter(({ brokerId }) => !this.inSync.has(brokerId)),
    };
  }

  /** An election that was asked for. The old master hears of it late, and with auth so do the others. */
  elect(id: number) {
    // The first election goes to whichever id is named.
    if (this.epoch === 0) return this.choose(id);
    const candidate = this.memberWith(id);
    // The real code is 2012, on which the engine would wait in real time for a broker to register.
    if (!candidate || !this.inSync.has(id)) throw new ReplyError('controller', 1002, 1, 'not in sync');
    if (id === this.masterId) throw new ReplyError('controller', 1002, 2011, 'it is the master already');
    if (this.masterId === undefined) return this.choose(id);
    this.world.watcher.electing(candidate);
    candidate.tookOver = true;
    if (this.master) this.master.findsMasterAt = this.world.now + REGISTRATION_MS;
    this.choose(id);
    for (const member of this.members) {
      const late = member.isMaster || member.settings.has('authenticationEnabled');
      member.hearsAt = this.world.now + (late ? ROLE_POLL_MS : 0);
    }
    this.react();
  }

  /** The controllers miss the heartbeats of a master that lives. */
  failOverTo({ store }: Broker) {
    this.choose(store.brokerId!);
    this.react();
  }

  depose() {
    this.masterId = undefined;
    this.epoch++;
  }

  addBroker(id: number, address: string) {
    if (this.addresses.has(id) || (this.addresses.size === 0 && id !== 1))
      throw new ReplyError('controller', 1013, 2014, 'that id cannot be had');
    this.addresses.set(id, address);
    this.nextId++;
  }

  loseRecord() {
    this.lostSet = this.believedSet;
    Object.assign(this, {
      addresses: new Map(),
      inSync: new Set(),
      masterId: undefined,
      epoch: 0,
      syncEpoch: 0,
      nextId: 1,
    });
  }

  /** A broker ignores an epoch that it already knows. */
  announce(member: Broker, { masterEpoch, masterBrokerId }) {
    if (!this.controlled || masterEpoch <= member.epoch) return;
    // One that gets its first role at a lower epoch than its log has never starts to replicate.
    member.neverFollows ||= !member.hasRole && masterEpoch < member.store.lastEpoch;
    member.epoch = masterEpoch;
    member.wasCutOff = false;
    member.isMaster = member.store.brokerId === masterBrokerId;
    if (member.isMaster) {
      member.electedAt = this.world.now;
      member.store.lastEpoch = Math.max(member.store.lastEpoch, masterEpoch);
      member.syncEpoch = Math.max(member.syncEpoch, this.syncEpoch);
    }
    member.settings.set('brokerId', member.isMaster ? '0' : `${member.store.brokerId}`);
    for (const other of [member, ...this.replicasOf(member)]) this.unfollow(other);
  }

  forget(ids: readonly number[]) {
    if (ids.some((id) => this.memberWith(id))) throw new ReplyError('controller', 1011, 2009, 'the broker is alive');
    if (ids.length === 0) this.loseRecord();
    for (const id of ids) {
      this.addresses.delete(id);
      this.inSync.delete(id);
      if (id === this.masterId) this.masterId = undefined;
    }
  }

  private copyLog(master: Broker, { pod, store }: Broker) {
    if (this.lagging.has(pod)) return;
    store.divergesAt = undefined;
    if (store.parted?.from !== master.store) store.copyLog(master.store);
    else if (store.commitLog < master.store.commitLog) store.commitLog = master.store.commitLog;
  }

  /** Whether a broker has heard of a later election than the controllers have on record. */
  private isAhead({ epoch }: Broker) {
    return epoch > this.epoch && !this.members.some((other) => other.epoch > epoch);
  }

  private get believedSet() {
    const { master } = this;
    return master && this.isAhead(master) ? this.lostSet : this.inSync;
  }

  private get mayChangeSet() {
    const { master } = this;
    return (
      this.controlled &&
      this.world.hasQuorum &&
      master?.epoch === this.epoch &&
      !this.cutOff.has(master.pod) &&
      master.syncEpoch <= this.syncEpoch
    );
  }

  private changeSet(ids: readonly number[]) {
    this.inSync = new Set(ids);
    this.master!.syncEpoch = ++this.syncEpoch;
  }

  private control() {
    const { world } = this;
    // Only a broker with no id applies for one, so controllers do not learn again of one that they have forgotten.
    for (const { store, address } of this.members)
      if (store.brokerId === undefined && !this.addresses.has(this.nextId))
        this.addresses.set((store.brokerId = this.nextId++), address);
    for (const { store, address, hasRole } of this.members)
      if (!hasRole && this.addresses.has(store.brokerId!)) this.addresses.set(store.brokerId!, address);
    if (!this.memberWith(this.masterId) && world.isDue(this.electsAt)) this.failOver();
    if (this.masterId === undefined) return;
    for (const member of this.members) {
      if (member.epoch < this.epoch && this.memberWith(member.store.brokerId) && world.isDue(member.hearsAt))
        this.announce(member, { masterEpoch: this.epoch, masterBrokerId: this.masterId });
    }
    this.shrink();
  }

  private failOver() {
    const candidate = this.members.find(
      ({ hasRole, store: { brokerId } }) =>
        this.memberWith(brokerId) && (this.epoch === 0 ? !hasRole : this.inSync.has(brokerId!)),
    );
    if (!candidate) return void (this.masterId = undefined);
    if (this.lastMaster && this.lastMaster.store !== candidate.store) this.world.watcher.failingOver(candidate);
    this.choose(candidate.store.brokerId!);
  }

  private choose(id: number) {
    for (const member of this.members) member.lastCopies = this.inSync.size;
    this.masterId = id;
    this.inSync = new Set([id]);
    const elected = this.members.find(({ store }) => store.brokerId === id);
    if (elected) this.partFrom(elected);
    this.epoch++;
    this.syncEpoch++;
  }

  /** What the other members have beyond the log of a new master is no part of the group's log. */
  private partFrom(elected: Broker) {
    const { stores, watcher } = this.world;
    elected.store.divergesAt = undefined;
    for (const store of this.world.podsOf(this.name).flatMap((pod) => stores.get(pod) ?? []))
      if (store !== elected.store) store.divergesAt ??= elected.store.commitLog;
    watcher.elected(elected);
  }

  private shrink() {
    const inSync = this.mayChangeSet ? this.members.filter((member) => this.isInSync(member)) : undefined;
    if (!inSync || inSync.length === this.inSync.size) return void (this.shrinksAt = Infinity);
    this.shrinksAt = Math.min(this.shrinksAt, this.world.now + NOTICE_MS);
    if (!this.world.isDue(this.shrinksAt)) return;
    this.changeSet(inSync.map(({ store }) => store.brokerId!));
    this.shrinksAt = Infinity;
  }

  private fileTimers(replica: Broker) {
    const { store, filing } = replica;
    if (filing && filing.at > this.world.now) return;
    if (filing) store.timersFiled = filing.timers;
    const next = { at: this.world.now + FILING_MS, timers: store.timersStored };
    replica.filing = replica.unfiledTimers > 0 ? next : undefined;
  }

  private unfollow(replica: Broker) {
    replica.follows = undefined;
    replica.caughtUp = false;
  }
}
