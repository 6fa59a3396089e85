/** The promises that hold whatever happens. They are judged by the world alone, and by the notes of the plan. */
import { Annotation, Label } from '../../../lib/model/names';
import { HOOK_SECONDS } from '../../../lib/model/notices';
import { GUEST } from '../changes';
import { acceptsSends, Lane, offersWrites } from '../clients';
import type { Simulation } from '../simulation';
import { MINUTE, SECOND, spoken } from '../time';
import { groupName, isPlacedOn, TopicName, TOPICS, Version } from '../versions';
import { Broker, Group } from '../world/groups';
import { FLAW, Server } from '../world/pods';
import { Message, MessageStore } from '../world/store';
import { Watcher, World } from '../world/world';

/** How long an engine that can act may be the reason that a topic has no writable group. */
const LONGEST_DARK_MS = 45 * SECOND;
/** How the engine makes a master refuse sends. */
export const TOO_MANY_COPIES = '999';
/** A disk that is this full does not count as writable. */
export const NEARLY_FULL = 0.85;

/** A group need not reopen until clients get to its master. Consumers get a minute if the routes have lacked one. */
export const reopensAt = (master: Broker, { pods }: World) =>
  master.tookOver ? pods.reachedAt(master) : pods.servers.get(master.pod)!.createdAt + MINUTE;

export const groupIn = ({ desired }: Version, name: string) => desired.groups.find((group) => group.name === name);

/** Whether a group has shown clients, or its own volume, that it is in service. */
export const hasServed = ({ opened, members }: Group) =>
  opened && members.some(({ store, settings }) => store.commitLog > 0n || settings.get('brokerPermission') === '6');

export const isTransferSource = ({ declaration }: Version, topic: TopicName, group: string) =>
  group === groupName(0) && (declaration.transfers?.includes(topic) ?? false);

const isOffered = ({ group: { master, diskRatio }, topic }: Lane) =>
  master !== undefined && diskRatio < NEARLY_FULL && offersWrites(master, topic);

export const takesWrites = (lane: Lane) => isOffered(lane) && acceptsSends(lane.group.master!);

export class Safety implements Watcher {
  /** The groups on whose master the guest was deleted. */
  readonly revokedOn = new Set<Group>();
  private readonly world: World;
  /** The topics whose pause a plan has announced. */
  private readonly announced = new Set<TopicName>();
  private readonly darkSince = new Map<TopicName, number>();
  /** The group that the engine closed when it was a topic's last writable one. */
  private readonly closedLast = new Map<TopicName, Group>();
  private stoppedForBadTemplate: string[] = [];
  /** The stores that were there when a run converged. A newer one may not have been given any offset yet. */
  private readonly tended = new WeakSet<MessageStore>();
  /** The version of the engine that is writing. */
  private version: Version;

  constructor(private readonly simulation: Simulation) {
    this.world = simulation.world;
    this.version = simulation.live;
    this.converged();
    simulation.clients.onKeyMoved = (from, to) => {
      if (this.isFifoExcused()) return;
      simulation.fail('keeps FIFO order', `a key of ledger goes to ${to} while its last message is unread on ${from}`);
    };
  }

  readNotes(notes: readonly string[]) {
    for (const note of notes)
      for (const topic of TOPICS) if (note.includes('pause') && note.includes(topic)) this.announced.add(topic);
  }

  converged() {
    for (const { members } of this.world.groups.values()) for (const { store } of members) this.tended.add(store);
  }

  get hasAnnouncedPause() {
    return this.announced.size > 0;
  }

  expectBadTemplate() {
    this.stoppedForBadTemplate = [];
  }

  judgeWrite<T>(version: Version, perform: () => T) {
    const { lanes } = this.simulation.clients;
    const open = lanes.filter(takesWrites);
    const masters = [...this.world.groups.values()].flatMap(({ master }) => master ?? []);
    const neededBefore = masters.map(({ neededCopies }) => neededCopies);
    this.version = version;
    const result = perform();
    masters.forEach((master, i) => this.judgeCopies(master, neededBefore[i]));
    for (const { topic, group } of this.simulation.surprisedAt < this.world.now ? open : [])
      if (!lanes.some((lane) => lane.topic === topic && takesWrites(lane))) this.closedLast.set(topic, group);
    return result;
  }

  settingOffset({ isMaster, store, pod }: Broker, topic: string, key: string, offset: bigint) {
    const current = store.offsets.get(key);
    if (!isMaster || offset === current) return;
    let skips = false;
    for (let entry = store.newest.get(topic); entry; entry = entry.previous)
      skips ||= entry.offset < offset && !entry.message.consumed;
    if (skips || offset < (current ?? 0n))
      this.simulation.fail('moves no offset', `the offset of ${topic} on ${pod} is set from ${current} to ${offset}`);
  }

  electing(candidate: Broker) {
    const { group, pod, store } = candidate;
    const { master } = group;
    if (!master) return this.failingOver(candidate);
    if (group.copiesOf(master) >= master.neededCopies)
      this.simulation.fail('elects safely', `${pod} is elected while ${master.pod} still takes sends`);
    if (store.commitLog < master.store.commitLog)
      this.simulation.fail('elects safely', `${pod} is elected, and lacks the newest messages of ${master.pod}`);
    if (candidate.unfiledTimers > 0)
      this.simulation.fail('elects safely', `${pod} is elected, and would repeat timers that it has not filed`);
    if (master.settings.get('brokerPermission') === '4' && candidate.settings.get('brokerPermission') !== '4')
      this.simulation.fail('elects safely', `${pod} is elected, and calls producers back to a group that is closed`);
  }

  /** What a master's accident takes with it is not the engine's doing. */
  failingOver({ group, store }: Broker) {
    const { clients, scenario } = this.simulation;
    if (!group.lastMaster || group.lastMaster.byEngine) return;
    this.revokedOn.delete(group);
    clients.offsetsWereLost ||= !this.tended.has(store);
    for (const { topic, offsetKey } of clients.lanes) {
      const offset = store.offsets.get(offsetKey);
      if (offset !== undefined && offset > store.endOf(topic)) store.offsets.set(offsetKey, store.endOf(topic));
    }
    const isDropped = (message) =>
      !message.excused && message.group === group.name && message.position > store.commitLog;
    // Any other message that is dropped stays unexcused, and fails the run when nobody has read it.
    const mayBeLost = ({ consumed }: Message) => scenario.first.replication === 'ASYNC' || consumed;
    this.simulation.copies.lose(clients.sent.filter(isDropped).filter(mayBeLost));
  }

  /** Under SYNC a master that is cut off takes sends only while the engine has not seen its replica rejoin. */
  elected({ group, store }: Broker) {
    const { clients, copies } = this.simulation;
    const isDropped = (message: Message) =>
      message.onlyOn !== undefined && message.onlyOn !== store && !store.has(message);
    copies.lose(
      clients.sent.filter((message) => message.group === group.name && !message.excused && isDropped(message)),
    );
  }

  releasing(broker: Broker, heldMs: number) {
    const { simulation, world } = this;
    const { group, pod } = broker;
    simulation.copies.judgeEnd(world.pods.servers.get(pod)!, this.version);
    const mustGo = heldMs >= (HOOK_SECONDS - 30) * SECOND || simulation.surprisedAt >= world.now - heldMs;
    const isUndisturbed = simulation.faults.size === 0 && simulation.disturbedAt <= world.now - heldMs;
    if (mustGo || !isUndisturbed || !hasServed(group) || !group.master || !group.isInSync(broker)) return;
    const { clients } = simulation;
    const busy = clients.lanes.find(
      (lane) => lane.group === group && !this.announced.has(lane.topic) && clients.isSentTo(lane),
    );
    if (busy)
      simulation.fail(
        'waits for producers',
        `${pod} is released while producers still send ${busy.topic} to its group`,
      );
    const hasHeir = group.members.some((other) => other !== broker && group.isInSync(other));
    const mayHandOver =
      group.controlled && group.addresses.size > 0 && world.hasQuorum && groupIn(simulation.live, group.name);
    if (broker === group.master && hasHeir && mayHandOver)
      simulation.fail('hands over first', `${pod} is released while it is the master`);
  }

  /** What no other volume has is not the engine's to save, but to report. */
  losingVolume(pod: string) {
    const { world } = this;
    const { clients, copies } = this.simulation;
    const group = world.groups.get(pod.split('-', 2).join('-'))!;
    this.revokedOn.delete(group);
    copies.lose(copies.onlyOn(pod));
    const isGoing = (member: string) =>
      world.pods.servers.get(member)?.state === 'terminating' && world.volumes.isDoomed(member);
    const left = world
      .podsOf(group.name)
      .flatMap((one) => (one !== pod && !isGoing(one) && world.stores.get(one)) || []);
    clients.offsetsWereLost ||= left.length === 0 || left.some((store) => !this.tended.has(store));
  }

  damagingLog(pod: string) {
    const { copies } = this.simulation;
    const left = this.world.stores.get(pod)!.trueEnd;
    copies.lose(copies.onlyOn(pod).filter(({ position }) => position > left));
  }

  hasLostAll(group: string) {
    const { api, pods } = this.world;
    const hasClaim = (pod: string) => api.peek('PersistentVolumeClaim', `broker-storage-${pod}`) !== undefined;
    return this.world
      .podsOf(group)
      .every((pod) => pods.servers.get(pod)?.state === 'waiting for data' || !hasClaim(pod));
  }

  /** Consent gives up what only the members that are down have. A group with no message left opens as a new one. */
  accepting(name: string) {
    const group = this.world.groups.get(name);
    if (!group) return;
    const waiting = this.world
      .podsOf(name)
      .filter((pod) => this.world.pods.servers.get(pod)?.state === 'waiting for data');
    const short = waiting.flatMap((pod) => this.world.stores.get(pod) ?? []).filter(({ had }) => had);
    const running = [...group.members.map(({ store }) => store), ...short];
    const all = [...this.world.stores].filter(([pod]) => pod.startsWith(`${name}-`)).map(([, store]) => store);
    for (const message of this.simulation.clients.sent) {
      const hasIt = ({ commitLog }) => commitLog >= message.position;
      message.excused ||= message.group === name && all.some(hasIt) && !running.some(hasIt);
    }
    this.simulation.clients.offsetsWereLost ||= running.length === 0;
    if (running.length === 0) group.opened = false;
  }

  removing({ kind, metadata }) {
    const isDeclared = this.version.objects.some((one) => one.kind === kind && one.metadata.name === metadata.name);
    if (isDeclared || kind === 'PersistentVolumeClaim')
      this.simulation.fail('prunes only what has left', `${kind} ${metadata.name} is deleted`);
    if (kind !== 'Pod' && kind !== 'StatefulSet') return;
    const server = this.world.pods.servers.get(kind === 'Pod' ? metadata.name : `${metadata.name}-0`);
    const isLeaving = kind === 'StatefulSet' && !groupIn(this.version, metadata.labels[Label.group]);
    if (server?.role === 'broker' && !isLeaving) this.simulation.copies.judgeEnd(server, this.version);
    if (
      kind === 'StatefulSet' &&
      this.version.declaration.stopped &&
      !(server?.broker && !groupIn(this.version, server.broker.group.name))
    ) {
      if (server?.state === 'running') this.judgeShutdown(server);
    } else if (server?.state === 'running') {
      if (kind === 'Pod') this.judgeReplacement(server);
      if (server.broker) this.judgeBrokerStop(server.broker);
      else this.judgeSupportStop(server);
    }
    // A pod that the user has removed is no longer down, so the template may be tried on another.
    if (kind === 'StatefulSet')
      this.stoppedForBadTemplate = this.stoppedForBadTemplate.filter((pod) => pod !== `${metadata.name}-0`);
    const group = this.world.groups.get(metadata.labels[Label.group]);
    if (kind === 'StatefulSet' && group && !groupIn(this.version, group.name)) group.opened = false;
  }

  /** Is called as time passes. Says whether the engine is keeping a topic from having a writable group. */
  watch(engineCanAct: boolean) {
    const { simulation, world } = this;
    for (const { master, opened } of this.revokedOn)
      if (opened && master?.store.accounts.has(GUEST))
        simulation.fail('revives no user', `it is back on ${master.pod}`);
    const { lanes } = simulation.clients;
    for (const topic of TOPICS) {
      const isLit = this.announced.has(topic) || lanes.some((lane) => lane.topic === topic && takesWrites(lane));
      if (isLit) this.closedLast.delete(topic);
      const heldBack = !isLit && engineCanAct && lanes.find((lane) => lane.topic === topic && this.isHeldBack(lane));
      if (!heldBack) {
        this.darkSince.delete(topic);
        continue;
      }
      if (!this.darkSince.has(topic)) this.darkSince.set(topic, world.now);
      const darkMs = world.now - this.darkSince.get(topic)!;
      if (darkMs <= LONGEST_DARK_MS) continue;
      const detail = `${topic} has had no writable group for ${spoken(darkMs)}, though ${heldBack.group.name} could take it`;
      simulation.fail('keeps topics writable', detail);
    }
    return this.darkSince.size > 0;
  }

  judgeMessages() {
    const { clients, wanted } = this.simulation;
    const lost = clients.sent.filter(
      ({ consumed, excused, topic, group }) => !consumed && !excused && !this.isDiscarded(wanted, group, topic),
    );
    if (lost.length === 0) return;
    const [{ topic, group, kind }] = lost;
    const config = this.world.groups.get(group)!.master?.store.topics.get(topic);
    const why = !this.world.groups.get(group)!.master
      ? 'the group is gone, or has no master'
      : !config
        ? 'the topic is deleted there'
        : config.perm & 4
          ? 'consumers skipped it, or the master lacks it'
          : 'the topic cannot be read there';
    this.simulation.fail(
      'loses no message',
      `${lost.length} lost, first one of ${topic} (${kind}) on ${group}: ${why}`,
    );
  }

  private judgeCopies(master: Broker, neededBefore: number) {
    const { group, pod, neededCopies, settings } = master;
    const stopsSends = settings.get('minInSyncReplicas') === TOO_MANY_COPIES;
    if (stopsSends || this.simulation.surprisedAt === this.world.now) return;
    const isSync = group.controlled && this.simulation.scenario.first.replication === 'SYNC';
    if (isSync && neededCopies < Math.min(neededBefore, group.inSync.size) && group.master === master)
      this.simulation.fail(
        'asks for every electable copy',
        `${pod} now needs ${neededCopies} copies, and ${group.inSync.size} members could be elected`,
      );
    if (neededCopies <= neededBefore) return;
    const copies = group.copiesOf(master);
    // The controllers could still elect the replica of a master that is cut off.
    if (group.master === master && hasServed(group) && copies < neededCopies && !group.cutOff.has(pod))
      this.simulation.fail('asks for no missing copy', `${pod} now needs ${neededCopies} copies, and has ${copies}`);
  }

  private isDiscarded(version: Version, group: string, topic?: string) {
    const { discard } = version.declaration;
    if (!discard || discard.byName) return discard?.group === group;
    return !groupIn(version, group) || isTransferSource(version, topic as TopicName, group);
  }

  /** Keys move by themselves when one of a topic's several groups has no master, as when it fails to start. */
  private isFifoExcused() {
    const { clients, scenario, wanted } = this.simulation;
    const isSpread = scenario.first.topics.ledger!.length > 1;
    const startedApart = scenario.mode === 'stops' && !this.simulation.hasHadOnlyChanges;
    return (isSpread && (clients.fifoGroupWasAway || startedApart)) || this.isDiscarded(wanted, groupName(0), 'ledger');
  }

  /** Whether a group would take a topic's sends but for a restriction that the engine should lift. */
  private isHeldBack({ group, topic, routedAt }: Lane) {
    // A topic that is on its way to a group has not been closed there.
    if (routedAt === -Infinity || this.simulation.live.declaration.stopped) return false;
    const { world } = this;
    const { live, scenario, liveness } = this.simulation;
    // With no record of the stop, a group on its old claims looks like one that was removed, and opens as a new one.
    if (scenario.mode === 'stops' && liveness.memoryWasLost) return false;
    const { master, name } = group;
    if (!master?.store.topics.has(topic) || !hasServed(group) || !world.isReachable(master)) return false;
    if (group.diskRatio >= NEARLY_FULL || group.isStalled(master) || group.hasPartedLogs) return false;
    if (!world.isDue(reopensAt(master, world))) return false;
    const declared = groupIn(live, name);
    const refusesSends = master.settings.get('minInSyncReplicas') === TOO_MANY_COPIES;
    if (refusesSends && !world.hasQuorum) return false;
    const least = Number(declared?.settings.minInSyncReplicas ?? 1);
    const needed = refusesSends ? Math.max(least, Number(master.settings.get('inSyncReplicas'))) : master.neededCopies;
    if (group.copiesOf(master) < needed) return false;
    if (isTransferSource(live, topic, name)) return topic !== 'ledger' && declared !== undefined;
    return (declared && isPlacedOn(live.declaration, topic, name)) || this.closedLast.get(topic) === group;
  }

  private judgeReplacement({ name, workload, broker, tls }: Server) {
    const { simulation, world } = this;
    const { annotations } = world.api.peek('StatefulSet', workload)?.spec.template.metadata ?? { annotations: {} };
    if (world.api.peek('StatefulSet', workload)?.metadata.generation)
      simulation.fail('restarts nothing in vain', `${name} is stopped, and would come back with its old template`);
    if (annotations[FLAW] && hasServed(broker!.group) && this.stoppedForBadTemplate.push(name) > 1)
      simulation.fail('contains a bad template', `it has stopped ${this.stoppedForBadTemplate.join(' and ')} for it`);
    if (annotations[Annotation.tls] !== 'enforcing' || tls === 'enforcing') return;
    const plain = [...world.pods.servers.values()].find((other) => other.ready && !other.tls && other.name !== name);
    if (plain) simulation.fail('cuts nobody off', `${name} will enforce TLS, and ${plain.name} has none`);
  }

  /** A cluster that is broken is stopped too, after some patience, so the order is promised only of a sound one. */
  private judgeShutdown({ name, broker }: Server) {
    const { simulation, world } = this;
    const fail = (detail: string) => simulation.fail('stops in order', `${name} is stopped ${detail}`);
    const brokers = world.pods.withRole('broker').filter(({ state }) => state === 'running');
    if (!broker)
      return void (brokers.length > 0 && simulation.surprisedAt < world.now && fail(`before ${brokers[0].name}`));
    const { group } = broker;
    if (!simulation.hasHadOnlyChanges || !hasServed(group) || !group.master) return;
    const busy = simulation.clients.lanes.find((lane) => lane.group === group && takesWrites(lane));
    if (busy) fail(`while its group takes sends to ${busy.topic}`);
    // A replica that has only just been added takes no offset of a topic that it lacks.
    const { topics, offsets } = broker.store;
    const isStale = ([key, offset]) => topics.has(key.split('@')[0]) && offsets.get(key) !== offset;
    if ([...group.master.store.offsets].some(isStale)) fail("without its master's offsets");
    if (broker !== group.master) return;
    const replica = world.podsOf(group.name).find((pod) => pod !== name);
    if (replica) fail(`before ${replica}`);
    if (group.controlled && group.inSync.size > 1) fail('while another member could be elected at the start');
  }

  private judgeSupportStop({ name, role, workload }: Server) {
    const { world } = this;
    if (role === 'controller' && !world.hasQuorum)
      this.simulation.fail('spares lone peers', `${name} is stopped while the controllers have no leader`);
    const isComingBack = ({ broker }: Server) =>
      broker &&
      hasServed(broker.group) &&
      broker.settings.get('brokerPermission') === '4' &&
      !broker.group.isInSync(broker);
    const restarted = this.simulation.hasHadOnlyChanges && world.pods.withRole('broker').find(isComingBack);
    if (restarted)
      this.simulation.fail('spares a degraded group', `${name} is stopped while ${restarted.name} comes back`);
    const hasBrokers = world.pods.withRole('broker').some(({ ready }) => ready);
    const serves = (peer?: Server) => peer?.ready && (role === 'controller' || !hasBrokers || world.hasRoutes(peer));
    for (let ordinal = 0; ordinal < world.api.peek('StatefulSet', workload).spec.replicas; ordinal++) {
      const peer = `${workload}-${ordinal}`;
      if (peer !== name && !serves(world.pods.servers.get(peer)))
        this.simulation.fail('spares lone peers', `${name} is stopped while ${peer} does not serve`);
    }
  }

  private judgeBrokerStop(broker: Broker) {
    const { simulation, world, version } = this;
    const { group, pod } = broker;
    const { master } = group;
    const mayTakeOver = !master && (!group.controlled || group.inSync.has(broker.store.brokerId!));
    if (!hasServed(group) || !broker.hasRole || !(group.isInSync(broker) || mayTakeOver)) return;
    // Only a restart drops half a message, and the group takes no sends meanwhile.
    if (broker.hasHalfAMessage) return;
    const lanes = simulation.clients.lanes.filter((lane) => lane.group === group && !this.announced.has(lane.topic));
    const declared = groupIn(version, group.name);
    if (declared) {
      const others = declared.members.map(({ name }) => `${name}-0`).filter((name) => name !== pod);
      const away = others.find((name) => {
        const other = world.pods.servers.get(name)?.broker;
        return !other || !group.isInSync(other);
      });
      if (away || (group.controlled && !world.hasQuorum)) {
        const problem = away ? `${away} is down or out of sync` : 'the controllers have no quorum';
        simulation.fail('spares a degraded group', `${pod} is stopped while ${problem}`);
      }
      if (group.controlled && broker === master && others.length > 0)
        simulation.fail('hands over first', `${pod} is stopped while it is the master`);
      const servesOn =
        declared.flexibleCopies &&
        !group.controlled &&
        master !== broker &&
        master?.settings.get('brokerPermission') === '6';
      // What a master acknowledged alone would go with its claim.
      const losesClaim = world.api.all('PersistentVolumeClaim').some(({ metadata }) => metadata.deletionTimestamp);
      if (servesOn && !losesClaim && master.neededCopies >= group.copiesOf(master))
        simulation.fail(
          'asks for no missing copy',
          `${pod} is stopped while ${master.pod} needs its copy for each send`,
        );
    }
    const busy = lanes.find((lane) => simulation.clients.isSentTo(lane));
    // Consent is for a group that is down, and not for one that only the engine cannot reach.
    if (busy && !(this.isDiscarded(version, group.name) && world.isReachable(broker)))
      simulation.fail('waits for producers', `${pod} is stopped while producers still send ${busy.topic} to its group`);
    if (!declared || simulation.surprisedAt === world.now) return;
    const stranded = lanes.find(
      ({ topic, routedAt }) =>
        routedAt > -Infinity &&
        master?.store.topics.has(topic) &&
        isPlacedOn(version.declaration, topic, group.name) &&
        !simulation.clients.lanes.some((other) => other.topic === topic && isOffered(other)),
    );
    if (stranded)
      simulation.fail('keeps topics writable', `${pod} is stopped while no other group takes ${stranded.topic}`);
  }
}
