/** Kubernetes and RocketMQ as unkind as the real ones. It knows nothing of the engine, or of what is promised. */
import { isDeepStrictEqual } from 'node:util';
import { Annotation, Label } from '../../../lib/model/names';
import type { Clients } from '../../../lib/remoting/clients';
import { SECOND } from '../time';
import { Api } from './api';
import { Broker, Group } from './groups';
import type { OldCluster } from './old-cluster';
import { Platform } from './platforms/platform';
import { Pods, Server } from './pods';
import { MessageStore } from './store';
import { Volumes } from './volumes';

export interface Pace {
  readonly startMs: number;
  readonly stopMs: number;
  readonly catchUpMs: number;
}

/** Is told of each event before it takes effect. */
export interface Watcher {
  electing(candidate: Broker): void;
  failingOver(candidate: Broker): void;
  /** Is told just after any election. */
  elected(master: Broker): void;
  /** The engine lets a broker stop that someone else has evicted. */
  releasing(broker: Broker, heldMs: number): void;
  /** Is told just after it. */
  losingVolume(pod: string): void;
  /** Is told just after it. */
  damagingLog(pod: string): void;
}

/** A name server starts with no routes, and gets them as brokers register again. */
const REGISTRATION_MS = 15 * SECOND;

export class World {
  readonly api = new Api();
  readonly pods = new Pods(this);
  readonly volumes = new Volumes(this);
  readonly platforms: Platform[] = [];
  readonly groups = new Map<string, Group>();
  readonly stores = new Map<string, MessageStore>();
  watcher: Watcher = {
    electing() {},
    failingOver() {},
    elected() {},
    releasing() {},
    losingVolume() {},
    damagingLog() {},
  };
  private readonly neighbours = new Map<string, Api>();
  /** The controllers' leader, while they have a quorum. */
  leader?: string = undefined;
  electsLeader = true;
  savesMemory = true;
  /** Whether consumers are connected to the brokers. */
  hasConsumers = true;
  /** The clients that have greeted a broker. Where it is set, it takes the place of `hasConsumers`. */
  clientsOf?: (broker: Broker) => Clients = undefined;
  /** A cluster that someone else runs. */
  old?: OldCluster = undefined;
  /** Whether replicas fetch their master's topics and consumer groups. A real one may fail to, or drop some. */
  copiesTables = true;
  /** Whether a reconciler is copying offsets to the replicas that fetch none. */
  copiesOffsets = false;
  /** The next time at which something happens by itself. */
  nextDue = Infinity;

  constructor(readonly pace: Pace) {}

  get now() {
    return this.api.time;
  }

  get hasQuorum() {
    return this.leader !== undefined;
  }

  /** Only a world at rest can be copied. */
  clone(pace: Pace) {
    const clone = new World(pace);
    clone.api.copyFrom(this.api);
    clone.leader = this.leader;
    for (const [pod, store] of this.stores) clone.stores.set(pod, store.clone());
    for (const [name, group] of this.groups) clone.groups.set(name, group.cloneInto(clone));
    for (const [name, server] of this.pods.servers) {
      const broker =
        server.broker && clone.groups.get(server.broker.group.name)!.members.find(({ pod }) => pod === name);
      clone.pods.servers.set(name, { ...server, broker });
    }
    return clone;
  }

  group(name: string, controlled: boolean) {
    if (!this.groups.has(name)) this.groups.set(name, new Group(name, controlled, this));
    return this.groups.get(name)!;
  }

  /** Whether a time has come. If not, the world will stop there. */
  isDue(time: number) {
    if (time > this.now) this.nextDue = Math.min(this.nextDue, time);
    return time <= this.now;
  }

  /** Does all that is due now. */
  react() {
    this.nextDue = Infinity;
    for (const platform of this.platforms) platform.react?.();
    this.pods.react();
    this.chooseLeader();
    for (const group of this.groups.values()) group.react();
    this.pods.probe();
    this.old?.routes.react();
  }

  hasRoutes(nameServer: Server) {
    return nameServer.state === 'running' && this.now >= nameServer.since + REGISTRATION_MS;
  }

  isReachable({ pod }: Broker) {
    return this.pods.sick.get(pod) !== 'unreachable';
  }

  /** The pods that a group's StatefulSets ask for. */
  podsOf(group: string): string[] {
    const sets = this.api.all('StatefulSet').filter(({ metadata }) => metadata.labels[Label.group] === group);
    return sets.map(({ metadata }) => `${metadata.name}-0`);
  }

  isLive({ kind, metadata, data }) {
    const live = this.api.peek(kind, metadata.name);
    const stamp = metadata.annotations?.[Annotation.stamp];
    if (!live) return false;
    return stamp ? live.metadata.annotations?.[Annotation.stamp] === stamp : isDeepStrictEqual(live.data, data);
  }

  apply(objects) {
    for (const object of objects) if (!this.isLive(object)) this.put(object);
  }

  /** Applies an object, whether or not its stamp has changed. */
  put(given) {
    const { namespace = this.api.namespace } = given.metadata;
    if (namespace !== this.api.namespace) {
      // An apply leaves alone what others have written.
      const api = this.neighbour(namespace);
      return void api.put({ ...api.peek(given.kind, given.metadata.name), ...given });
    }
    const object = this.admit(this.withEngineMark(given));
    const updateRevision = object.spec?.template?.metadata.annotations[Annotation.template];
    this.api.put(updateRevision ? { ...object, status: { updateRevision } } : object);
  }

  /** Another namespace, where only objects are stored. */
  neighbour(namespace: string) {
    if (!this.neighbours.has(namespace)) this.neighbours.set(namespace, new Api(namespace));
    return this.neighbours.get(namespace)!;
  }

  /** An apply leaves an annotation alone that someone else has added. */
  private withEngineMark(object) {
    const { kind, metadata } = object;
    const mark = this.api.peek(kind, metadata.name)?.metadata.annotations?.[Annotation.opened];
    const annotations = { ...metadata.annotations, [Annotation.opened]: mark };
    return mark ? { ...object, metadata: { ...metadata, annotations } } : object;
  }

  admit(object) {
    const live = this.api.peek(object.kind, object.metadata.name);
    return this.platforms.reduce((admitted, platform) => platform.admit?.(admitted, live) ?? admitted, object);
  }

  /** Records an event, or repeats it. */
  report({ kind, metadata: { name, uid } }, reason: string, message: string, fieldPath?: string) {
    const lastTimestamp = new Date(this.now).toISOString();
    const metadata = { name: `${name}.${reason}` };
    this.api.put({
      kind: 'Event',
      metadata,
      involvedObject: { kind, name, uid, fieldPath },
      reason,
      message,
      lastTimestamp,
    });
  }

  setSecret(name: string, values: Record<string, string>) {
    const data = Object.entries(values).map(([key, value]) => [key, Buffer.from(value).toString('base64')]);
    this.api.put({ kind: 'Secret', metadata: { name }, data: Object.fromEntries(data) });
  }

  chooseLeader() {
    const size = this.api.peek('StatefulSet', 'mq-controller')?.spec.replicas;
    if (!size || !this.electsLeader || 2 * this.pods.running('controller') <= size) this.leader = undefined;
    else if (this.pods.servers.get(this.leader!)?.state !== 'running')
      this.leader = this.pods.withRole('controller').find(({ state }) => state === 'running')!.name;
  }
}
