/** What the StatefulSet controller and the kubelets do. */
import { hasHook } from '../../../lib/engine/state/evicted';
import { Annotation, Label } from '../../../lib/model/names';
import { EngineCommand, HOOK_NOTICE_SECONDS, HOOK_SECONDS, Notice, SHORTENED } from '../../../lib/model/notices';
import { SECOND } from '../time';
import { boot } from './boot';
import { awaitsCertificate, mountedCertificate, startsWithOwnCertificate } from './certificates';
import type { Broker } from './groups';
import type { World } from './world';

export const CANNOT_START = ['crash loop', 'quota', 'scheduling gate', 'hanging init container'] as const;
export type CannotStart = (typeof CANNOT_START)[number];
export type Sickness = CannotStart | 'stuck in Terminating' | 'unreachable' | 'dead node';
/** The annotation of a template whose pods never start, and why. */
export const FLAW = 'flaw';

/** The StatefulSet controller backs off up to this long between two tries. */
const LONGEST_BACKOFF_MS = 1000 * SECOND;

/** The liveness probe fails for two minutes, and the kubelet then waits 20 s before it kills. */
const HUNG_MS = 140 * SECOND;

/** A pod's name leads to its old IP for 30 s in the cluster's DNS, and for 30 s more in a client's JVM. */
const STALE_NAME_MS = 60 * SECOND;
/** The slowest node sends a Service's packets to a new pod this long after the kubelet has reported that pod's IP. */
const STALE_ENDPOINT_MS = 10 * SECOND;

export interface Server {
  readonly name: string;
  readonly role: string;
  readonly workload: string;
  readonly uid: string;
  readonly createdAt: number;
  /** The engine's note of its last start, as it was when the pod was made. */
  readonly firstNote: string | undefined;
  readonly tls: string | undefined;
  /** Whether it started before the engine had made its Secret. */
  hasOwnCertificate?: boolean;
  /** The `tls.crt` that it started with. */
  firstCertificate?: string;
  readonly flaw: CannotStart | undefined;
  /** Only a cluster with a reconciler is on several nodes. */
  readonly node: string | undefined;
  state: 'starting' | 'waiting for data' | 'stuck' | 'running' | 'hung' | 'terminating';
  /** When it was deleted, if its preStop hook has kept it running since. */
  heldSince?: number;
  /** Whether the engine deleted it. */
  byEngine: boolean;
  /** When it entered that state. */
  since: number;
  ready: boolean;
  restarts: number;
  broker: Broker | undefined;
}

const iso = (time: number) => new Date(time).toISOString();

export class Pods {
  readonly servers = new Map<string, Server>();
  /** By pod name, so it outlasts a pod's replacement, as a bad node or volume would. */
  readonly sick = new Map<string, Sickness>();
  /** The status in which a pod stays when it should start, if any. It is for troubles that are no `Sickness`. */
  failure: (pod) => object | undefined = () => undefined;
  /** Whether pods start whatever their template, and without the engine's ConfigMap. */
  private startAnyway = false;
  private readonly refusals = new Map<string, { at: number; backoffMs: number }>();
  /** The list of StatefulSets for which no pod was missing or spare. */
  private settledSets?: unknown;

  constructor(private readonly world: World) {}

  withRole(role: string) {
    return [...this.servers.values()].filter((server) => server.role === role);
  }

  running(role: string) {
    let count = 0;
    for (const server of this.servers.values()) if (server.role === role && server.state === 'running') count++;
    return count;
  }

  /** From when every client that dials a running broker's address gets to this pod. */
  reachedAt({ pod, address }: Broker) {
    const { createdAt, since } = this.servers.get(pod)!;
    const service = this.world.api.peek('Service', address.split('.')[0]);
    const isBehindService = address.split('.')[2] === 'svc' && service && service.spec.clusterIP !== 'None';
    return isBehindService ? since + STALE_ENDPOINT_MS : createdAt + STALE_NAME_MS;
  }

  /** The process ends at once, unless a preStop hook holds it, and the pod a little later. */
  terminate(server: Server, byEngine = false, abruptly = false) {
    const { api, now } = this.world;
    if (abruptly) server.byEngine = false;
    if (server.state === 'terminating' || (server.heldSince !== undefined && !abruptly)) return;
    const pod = api.peek('Pod', server.name);
    const isHeld = !abruptly && server.broker?.hasRole && hasHook(pod);
    const deletionGracePeriodSeconds = isHeld ? pod.spec.terminationGracePeriodSeconds : 0;
    const deletionTimestamp = iso(now + deletionGracePeriodSeconds * SECOND);
    api.put({ ...pod, metadata: { ...pod.metadata, deletionTimestamp, deletionGracePeriodSeconds } });
    server.byEngine = byEngine;
    if (isHeld) server.heldSince = now;
    else this.stop(server);
  }

  /** As after a deletion with no grace period, the process and the pod go at once. */
  kill(name: string) {
    const server = this.servers.get(name);
    if (!server) return;
    this.terminate(server, false, true);
    this.remove(server);
  }

  get areHeld() {
    return [...this.servers.values()].some(({ heldSince }) => heldSince !== undefined);
  }

  sicken(name: string, sickness: Sickness) {
    this.sick.set(name, sickness);
    const server = this.servers.get(name);
    if (!server || sickness === 'unreachable') return;
    if (sickness === 'dead node') return this.cutOff(server);
    if (sickness !== 'crash loop' || server.heldSince !== undefined) this.terminate(server, false, true);
    else if (server.state === 'running' || server.state === 'hung') this.getStuck(server, sickness);
  }

  /** Its JVM stands still. Kubernetes goes on calling it Ready, since the kernel takes connections and routes expire late. */
  freeze(server: Server) {
    if (server.state !== 'running' || server.heldSince !== undefined) return false;
    this.enter(server, 'hung');
    return true;
  }

  heal(name: string) {
    const server = this.servers.get(name);
    if (server && this.sick.get(name) === 'dead node')
      this.setStatus(server, 'Pending', { conditions: readiness(false, this.world.now) });
    this.sick.delete(name);
    if (server?.state === 'stuck' && !server.flaw) this.enter(server, 'starting');
  }

  /** Brings back every pod that a StatefulSet asks for, so that a last reading of messages can be taken. */
  recoverAll() {
    this.startAnyway = true;
    for (const name of this.sick.keys()) this.heal(name);
    for (const server of this.servers.values()) if (server.flaw) this.terminate(server);
  }

  react() {
    const { world } = this;
    for (const server of this.servers.values()) {
      if (server.state === 'starting' && world.isDue(server.since + world.pace.startMs)) this.start(server);
      else if (server.state === 'waiting for data') this.start(server);
      if (server.state === 'hung') this.probeLiveness(server);
      if (server.heldSince !== undefined) this.runHook(server, server.heldSince);
      const sickness = this.sick.get(server.name);
      if (server.state !== 'terminating' || sickness === 'stuck in Terminating' || sickness === 'dead node') continue;
      if (world.isDue(server.since + world.pace.stopMs)) this.remove(server);
    }
    if (this.settledSets !== world.api.all('StatefulSet')) this.followSets();
  }

  /** A broker is ready while a name server lists it. */
  probe() {
    const listed = this.running('name-server') > 0;
    for (const server of this.servers.values())
      if (server.state === 'running') this.setReady(server, !server.broker || (listed && server.broker.hasRole));
  }

  private remove(server: Server) {
    const { api, volumes } = this.world;
    const pod = api.peek('Pod', server.name);
    api.drop('Pod', server.name);
    this.servers.delete(server.name);
    volumes.podHasGone(server, pod);
    this.settledSets = undefined;
  }

  private probeLiveness(server: Server) {
    const { world } = this;
    const [{ name, livenessProbe }] = world.api.peek('Pod', server.name).spec.containers;
    if (!livenessProbe || !world.isDue(server.since + HUNG_MS)) return;
    this.enter(server, 'starting');
    const state = { running: { startedAt: iso(world.now) } };
    this.setStatus(server, 'Running', {
      containerStatuses: [{ name, restartCount: ++server.restarts, started: false, state }],
    });
    world.isDue(server.since + world.pace.startMs);
  }

  private runHook(server: Server, since: number) {
    const { world } = this;
    const word = server.broker!.settings.get(Notice.engineSays);
    if (word === EngineCommand.release) {
      if (!server.byEngine) world.watcher.releasing(server.broker!, world.now - since);
    } else if (!world.isDue(since + (word === EngineCommand.hold ? HOOK_SECONDS : HOOK_NOTICE_SECONDS) * SECOND))
      return;
    this.stop(server);
  }

  private stop(server: Server) {
    server.heldSince = undefined;
    this.enter(server, 'terminating', server.byEngine);
    this.setReady(server, false);
  }

  /** Kubernetes marks the pod as not Ready, and leaves the rest of its status as the kubelet last gave it. */
  private cutOff(server: Server) {
    const { api, now } = this.world;
    if (server.heldSince !== undefined) this.stop(server);
    if (server.state !== 'terminating') this.enter(server, 'stuck');
    const pod = api.peek('Pod', server.name);
    const conditions = [...readiness(false, now), { type: 'ContainersReady', status: server.ready ? 'True' : 'False' }];
    server.ready = false;
    api.put({ ...pod, status: { ...pod.status, conditions } });
  }

  private followSets() {
    const { api } = this.world;
    const sets = (this.settledSets = api.all('StatefulSet'));
    for (const server of this.servers.values()) {
      const size = api.peek('StatefulSet', server.workload)?.spec.replicas ?? 0;
      if (Number(server.name.slice(server.workload.length + 1)) < size || server.state === 'terminating') continue;
      this.terminate(server, true);
      this.world.isDue(server.since + this.world.pace.stopMs);
    }
    for (const set of sets) {
      for (let ordinal = 0; ordinal < set.spec.replicas; ordinal++) {
        const name = `${set.metadata.name}-${ordinal}`;
        if (!this.servers.has(name)) this.create(name, set);
      }
    }
  }

  private create(name: string, set) {
    const { api, now, pace } = this.world;
    const { metadata, spec } = set.spec.template;
    const flaw = this.startAnyway ? undefined : metadata.annotations[FLAW];
    if (flaw === 'quota' || this.sick.get(name) === 'quota') return this.turnAway(name, set);
    this.refusals.delete(name);
    const labels = { ...metadata.labels, 'controller-revision-hash': set.status.updateRevision };
    const node = hasHook({ metadata, spec } as never) ? `node-${labels[Label.member]}` : undefined;
    const pod = api.put({
      kind: 'Pod',
      metadata: { ...metadata, name, labels },
      spec: node ? { ...spec, nodeName: node } : spec,
      status: { phase: 'Pending' },
    });
    const server: Server = {
      name,
      role: labels[Label.role],
      workload: set.metadata.name,
      uid: pod.metadata.uid,
      createdAt: now,
      firstNote: api.peek('ConfigMap', 'mq-engine')?.data[`${name}.start`],
      tls: metadata.annotations[Annotation.tls],
      flaw,
      node,
      byEngine: false,
      state: 'starting',
      since: now,
      ready: false,
      restarts: 0,
      broker: undefined,
    };
    this.servers.set(name, server);
    if ((flaw ?? this.sick.get(name)) === 'scheduling gate') this.getStuck(server, 'scheduling gate');
    else this.world.isDue(now + pace.startMs);
  }

  /** The only trace is an event, which is repeated less and less often. */
  private turnAway(name: string, set) {
    const { api, now } = this.world;
    this.settledSets = undefined;
    const last = this.refusals.get(name);
    if (last && now < last.at + last.backoffMs) return;
    const backoffMs = last ? Math.min(2 * (now - last.at), LONGEST_BACKOFF_MS) : 5 * SECOND;
    this.refusals.set(name, { at: now, backoffMs });
    api.put({
      kind: 'Event',
      metadata: { name: `${name}.refused` },
      involvedObject: { kind: 'StatefulSet', name: set.metadata.name, uid: set.metadata.uid },
      reason: 'FailedCreate',
      message: `create Pod ${name} in StatefulSet ${set.metadata.name} failed error: exceeded quota`,
      lastTimestamp: iso(now),
    });
  }

  private start(server: Server) {
    const { api, now } = this.world;
    const sickness = server.flaw ?? this.sick.get(server.name);
    if (sickness === 'crash loop' || sickness === 'hanging init container') return this.getStuck(server, sickness);
    if (sickness === 'dead node') return this.enter(server, 'stuck');
    const pod = api.peek('Pod', server.name);
    const failure = this.failure(pod) ?? this.world.platforms.map((one) => one.holdBack?.(pod)).find(Boolean);
    if (failure) {
      this.enter(server, 'stuck');
      return void api.put({ ...pod, status: { phase: 'Pending', ...failure } });
    }
    if (awaitsCertificate(this.world, pod)) return;
    if (server.role === 'broker' && !(server.broker = this.startBroker(server, pod))) return;
    server.hasOwnCertificate = startsWithOwnCertificate(this.world, pod);
    server.firstCertificate = mountedCertificate(this.world, pod);
    this.enter(server, 'running');
    const state = { running: { startedAt: iso(now) } };
    this.setStatus(server, 'Running', {
      containerStatuses: [{ name: pod.spec.containers[0].name, restartCount: server.restarts, started: true, state }],
    });
  }

  private startBroker(server: Server, pod) {
    const { api, volumes, now } = this.world;
    const { name, labels } = pod.metadata;
    const claim = pod.spec.volumes.find((volume) => volume.persistentVolumeClaim)?.persistentVolumeClaim.claimName;
    if (claim && !api.peek('PersistentVolumeClaim', claim)) return undefined;
    const engine = this.notesOf(server) ?? (this.startAnyway ? {} : undefined);
    const store = engine && volumes.storeFor(pod, engine);
    if (engine && !store) this.awaitData(server, pod);
    const booted = store && boot(api, pod, store, engine);
    if (!booted) return undefined;
    const last = store.starts.at(-1);
    // The start script keeps the mark until the engine has noted it.
    const isShortened = store.isShortened || (last?.endsWith(SHORTENED) && last !== engine[`${name}.start`]);
    const start = `${last?.split('-')[0] ?? now}-${server.uid}.${now}${isShortened ? SHORTENED : ''}`;
    Object.assign(store, {
      loss: undefined,
      isShortened: false,
      starts: [...store.starts, engine[`${name}.start`], start],
    });
    const lostId = engine[`${name}.lost-id`];
    if (lostId !== undefined && lostId !== store.lostId) Object.assign(store, { lostId, brokerId: undefined });
    booted.settings.set(Notice.startId, start).set(Notice.controllerId, `${store.brokerId ?? ''}`);
    const group = this.world.group(labels[Label.group], booted.settings.has('enableControllerMode'));
    return group.start(name, booted.version, booted.settings, store);
  }

  /** The kubelet is slow to pass on that a store is given up. Only a new pod, or one that waits for data, is sure to hear. */
  private notesOf({ name, state, firstNote }: Server) {
    const notes = this.world.api.peek('ConfigMap', 'mq-engine')?.data;
    const note = notes?.[`${name}.start`];
    if (!note?.startsWith('given up') || note === firstNote || state === 'waiting for data') return notes;
    return { ...notes, [`${name}.start`]: this.world.stores.get(name)?.starts.at(-1) ?? note };
  }

  private awaitData(server: Server, { spec }) {
    if (server.state === 'waiting for data') return;
    this.enter(server, 'waiting for data');
    const state = { running: { startedAt: iso(this.world.now) } };
    this.setStatus(server, 'Running', {
      containerStatuses: [{ name: spec.containers[0].name, restartCount: server.restarts, started: false, state }],
    });
  }

  private getStuck(server: Server, why: Exclude<CannotStart, 'quota'>) {
    const { name } = this.world.api.peek('Pod', server.name).spec.containers[0];
    this.enter(server, 'stuck');
    if (why === 'crash loop') {
      server.restarts += 3;
      const state = { waiting: { reason: 'CrashLoopBackOff' } };
      const lastState = { terminated: { exitCode: 137, reason: 'OOMKilled' } };
      this.setStatus(server, 'Running', {
        containerStatuses: [{ name, restartCount: server.restarts, started: false, state, lastState }],
      });
    } else if (why === 'hanging init container') {
      this.setStatus(server, 'Pending', {
        initContainerStatuses: [
          { name: 'init', restartCount: 0, state: { running: { startedAt: iso(server.since) } } },
        ],
        containerStatuses: [{ name, restartCount: 0, state: { waiting: { reason: 'PodInitializing' } } }],
      });
    } else {
      const conditions = [{ type: 'PodScheduled', status: 'False', reason: 'SchedulingGated' }];
      this.setStatus(server, 'Pending', { podIP: undefined, conditions });
    }
  }

  private enter(server: Server, state: Server['state'], byEngine = false) {
    if (state !== 'running') {
      server.broker?.group.stop(server.broker, byEngine);
      server.broker = undefined;
    }
    server.state = state;
    server.since = this.world.now;
  }

  /** Every status but a probe's leaves the pod unready. */
  private setStatus(server: Server, phase: string, more: object) {
    const { api } = this.world;
    const pod = api.peek('Pod', server.name);
    const serial = Number(server.uid.slice('uid-'.length));
    const conditions = server.ready
      ? readiness(false, this.world.now)
      : (pod.status.podIP && pod.status.conditions) || readiness(false, server.createdAt);
    server.ready = false;
    api.put({ ...pod, status: { phase, podIP: `10.0.${serial >> 8}.${serial & 255}`, conditions, ...more } });
  }

  private setReady(server: Server, ready: boolean) {
    if (server.ready === ready) return;
    const { api, now } = this.world;
    const pod = api.peek('Pod', server.name);
    server.ready = ready;
    api.put({ ...pod, status: { ...pod.status, conditions: readiness(ready, now) } });
  }
}

const readiness = (ready: boolean, since: number) => [
  { type: 'Ready', status: ready ? 'True' : 'False', lastTransitionTime: iso(since) },
];
