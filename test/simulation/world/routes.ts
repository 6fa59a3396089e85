/** What name servers list while two clusters share them. A name server knows only what a broker has last told it. */
import { SECOND } from '../time';
import type { Broker } from './groups';
import type { OldCluster, OldNameServer } from './old-cluster';
import type { Server } from './pods';
import type { MessageStore } from './store';
import type { World } from './world';

export const REGISTRATION_MS = 30 * SECOND;
/** A name server forgets a broker that runs and has gone quiet after this long. One that stops goes at once. */
const EXPIRY_MS = 120 * SECOND;
/** How often a broker reads its `namesrvAddr` again, unless it is set to do that sooner. */
const RELOAD_MS = 120 * SECOND;

export type NameServer = Server | OldNameServer;
type Topics = MessageStore['topics'];

interface Listing {
  readonly at: number;
  readonly isMaster: boolean;
  readonly permission: number;
  readonly topics: Topics;
  readonly dataVersion: number;
}

interface Registrar {
  list: readonly string[];
  reloadsAt: number;
  registersAt: number;
  dataVersion: number;
  topics?: Topics;
  isMaster?: boolean;
}

/** A topic's queues on one broker group. */
export interface Queues {
  readonly group: string;
  /** Its master's. */
  readonly address: string;
  readonly perm: number;
  readonly count: number;
}

export class Routes {
  private readonly tables = new WeakMap<NameServer, { since: number; listings: Map<Broker, Listing> }>();
  private readonly registrars = new WeakMap<Broker, Registrar>();

  constructor(
    private readonly world: World,
    private readonly old: OldCluster,
  ) {}

  get brokers() {
    return [...this.old.groups.values(), ...this.world.groups.values()].flatMap(({ members }) => members);
  }

  /** The running name servers that some addresses lead to. */
  nameServersAt(list: readonly string[]): NameServer[] {
    const { pods, api } = this.world;
    const isListed = ({ name }: Server) =>
      list.some((one) => one.startsWith(`${name}.`) || one.startsWith(`${api.peek('Pod', name).status.podIP}:`));
    const all = [
      ...this.old.nameServers.filter(({ address }) => list.includes(address)),
      ...pods.withRole('name-server').filter(isListed),
    ];
    return all.filter(({ state }) => state === 'running');
  }

  react() {
    const { now } = this.world;
    for (const broker of this.brokers) {
      if (!broker.hasRole) continue;
      const registrar = this.registrarOf(broker);
      if (now >= registrar.reloadsAt) {
        registrar.list = broker.settings.get('namesrvAddr')?.split(';') ?? [];
        registrar.reloadsAt = now + Number(broker.settings.get('updateNameServerAddrPeriod') ?? RELOAD_MS);
      }
      if (registrar.topics !== broker.store.topics || registrar.isMaster !== broker.isMaster) this.registerAnew(broker);
      if (now < registrar.registersAt) continue;
      registrar.registersAt = now + REGISTRATION_MS;
      this.register(broker);
    }
  }

  /** A broker does this when its permission is set, and when it makes a topic by itself. */
  registerAnew(broker: Broker) {
    this.registrarOf(broker).dataVersion++;
    this.register(broker);
  }

  /** A broker tells only of the topics that it was given, even to a name server that has not heard of its others. */
  registerTopics(broker: Broker, topics: readonly { topicName: string }[]) {
    const names = topics.map(({ topicName }) => topicName);
    this.registrarOf(broker).dataVersion++;
    this.register(broker, new Map(names.map((name) => [name, broker.store.topics.get(name)!])));
  }

  registrationsOn(nameServer: NameServer) {
    return Array.from(this.listingsOn(nameServer), ([{ settings, group, address }, { isMaster }]) => ({
      cluster: settings.get('brokerClusterName'),
      group: group.name,
      address,
      brokerId: isMaster ? 0 : 1,
    }));
  }

  topicsOn(nameServer: NameServer, cluster: string) {
    const listings = [...this.listingsOn(nameServer)].filter(
      ([{ settings }, { isMaster }]) => isMaster && settings.get('brokerClusterName') === cluster,
    );
    return new Set(listings.flatMap(([, { topics }]) => [...topics.keys()]));
  }

  /** In the order in which clients sort them. */
  routeOn(nameServer: NameServer, topic: string): Queues[] {
    const route = new Map<string, Queues>();
    for (const [{ group, address, version }, { isMaster, permission, topics }] of this.listingsOn(nameServer)) {
      const config = isMaster && topics.get(topic);
      if (!config) continue;
      // RocketMQ 4 puts a closed broker's permission in the place of each topic's.
      const perm = version.startsWith('4.') && permission !== 6 ? permission : config.perm & permission;
      route.set(group.name, { group: group.name, address, perm, count: config.readQueueNums });
    }
    return [...route.values()].sort((a, b) => (a.group < b.group ? -1 : 1));
  }

  /** A name server takes a broker's topics only if their version is new to it. */
  private register(broker: Broker, only?: Topics) {
    const { settings, store, isMaster } = broker;
    const { list, dataVersion } = Object.assign(this.registrarOf(broker), { topics: store.topics, isMaster });
    for (const nameServer of broker.hasRole ? this.nameServersAt(list) : []) {
      const listings = this.listingsOn(nameServer);
      const known = listings.get(broker);
      const told = only ? new Map([...(known?.topics ?? []), ...only]) : store.topics;
      const topics = known?.dataVersion === dataVersion ? known.topics : told;
      const permission = Number(settings.get('brokerPermission'));
      listings.set(broker, { at: this.world.now, isMaster, permission, topics, dataVersion });
    }
  }

  private registrarOf(broker: Broker) {
    if (!this.registrars.has(broker))
      this.registrars.set(broker, { list: [], reloadsAt: 0, registersAt: 0, dataVersion: 0 });
    return this.registrars.get(broker)!;
  }

  private listingsOn(nameServer: NameServer) {
    const { since } = nameServer;
    if (this.tables.get(nameServer)?.since !== since) this.tables.set(nameServer, { since, listings: new Map() });
    const { listings } = this.tables.get(nameServer)!;
    for (const [broker, { at }] of listings)
      if (!broker.alive || this.world.now >= at + EXPIRY_MS) listings.delete(broker);
    return listings;
  }
}
