import { Action, BrokerWrite } from '../../engine/plan/actions';
import { BrokerState, ObservedServers, Seen } from '../../engine/state/observed';
import { groupBy } from '../../support/collections';
import { DesiredState, podsOf } from '../../model/desired-state';
import { DEFAULT_VERSION } from '../../model/servers/versions';
import { SyncStateSet } from '../../remoting/controller-admin';
import { Store } from './store';

export interface Broker {
  readonly pod: string;
  readonly group: string;
  readonly version: string;
  readonly config: Map<string, string>;
  /** The user that it signs in with at the other brokers, if it has auth. */
  readonly innerUser?: string;
}

/** RocketMQ at its best: the first member of each group is its master, and every other is in sync. */
export class Servers {
  /** By pod name. One that restarts keeps its place. */
  readonly brokers = new Map<string, Broker>();
  /** The brokers of other clusters that topics are moved to. */
  private readonly neighbours = new Map<string, Broker>();
  private readonly stores = new Map<string, Store>();

  storeOf(group: string): Store {
    const store = this.stores.get(group) ?? new Store();
    this.stores.set(group, store);
    return store;
  }

  storeAt(pod: string): Store {
    return this.storeOf((this.brokers.get(pod) ?? this.neighbours.get(pod))?.group ?? '');
  }

  allStores(): Store[] {
    return [...this.stores.values()];
  }

  /** Those of the groups that run, in this cluster or beside it. */
  liveStores(): Store[] {
    const groups = new Set([...this.brokers.values(), ...this.neighbours.values()].map(({ group }) => group));
    return [...groups].map((group) => this.storeOf(group));
  }

  addNeighbours({ cluster, transfers }: DesiredState): void {
    const groups = transfers.flatMap(({ targetCluster, to }) => (targetCluster === cluster ? [] : to));
    const config = new Map([['brokerPermission', '6']]);
    for (const { name: group, pods } of groups)
      for (const pod of pods) this.neighbours.set(pod, { pod, group, version: DEFAULT_VERSION, config });
  }

  /** Routes are not kept, so their writes change nothing. */
  write(action: Action): void {
    if (action.type === 'configure') {
      for (const [key, value] of Object.entries(action.settings)) this.brokers.get(action.pod)?.config.set(key, value);
    }
    if (isBrokerWrite(action) && this.isMaster(action.pod)) this.storeAt(action.pod).write(action);
  }

  observe({ cluster, nameService, controllers }: DesiredState): ObservedServers {
    const [own, others] = [byGroup(this.brokers), byGroup(this.neighbours)];
    const registrations = [...own.values(), ...others.values()].flatMap((members) =>
      members.map(({ pod, group }, brokerId) => ({ cluster, group, brokerId, address: pod })),
    );
    const controlled = [...own].filter(([, [master]]) => master?.config.get('enableControllerMode') === 'true');
    const syncStateSets = new Map(controlled.map(([group, members]) => [group, syncStateSetOf(members)]));
    const [leader] = podsOf(controllers);
    return {
      nameServers: new Map(podsOf(nameService.workload).map((pod) => [pod, { value: registrations }])),
      brokers: this.statesOf(own),
      neighbours: this.statesOf(others),
      quorum: leader === undefined ? undefined : { value: { leader, syncStateSets } },
      servedCertificates: new Map(),
      waitingForData: new Map(),
      evicted: new Map(),
    };
  }

  private isMaster(pod: string): boolean {
    const all = this.brokers.has(pod) ? this.brokers : this.neighbours;
    return [...all.values()].find(({ group }) => group === all.get(pod)?.group)?.pod === pod;
  }

  private statesOf(groups: ReadonlyMap<string, readonly Broker[]>): Map<string, Seen<BrokerState>> {
    const states = [...groups.values()].flatMap((members) => members.map((one) => this.stateOf(one, members)));
    return new Map(states.map((value) => [value.pod, { value }]));
  }

  private stateOf({ pod, group, version, config, innerUser }: Broker, members: readonly Broker[]): BrokerState {
    const { metadata, accounts } = this.storeOf(group);
    const isMaster = members[0]?.pod === pod;
    const replicas = isMaster ? members.length - 1 : 0;
    return {
      pod,
      server: pod,
      address: pod,
      version,
      isMaster,
      config: { get: (key) => config.get(key) ?? '' },
      replicas: { connected: replicas, inSync: replicas },
      masterEpoch: 0,
      metadata,
      accounts: innerUser === undefined ? undefined : accounts,
      innerUser,
      commitLogMinOffset: 0n,
      commitLogMaxOffset: 0n,
      diskRatio: 0,
      writesPerSecond: 0,
      timedMessages: 0,
      unfiledTimers: 0,
      undispatchedBytes: 0,
    };
  }
}

const BROKER_WRITES: readonly BrokerWrite['type'][] = [
  'putTopics',
  'putGroups',
  'addOffsets',
  'deleteTopics',
  'deleteGroups',
  'editAccounts',
];

const isBrokerWrite = (action: Action): action is Action & BrokerWrite & { pod: string } =>
  BROKER_WRITES.some((type) => type === action.type);

const byGroup = (brokers: ReadonlyMap<string, Broker>): Map<string, Broker[]> =>
  groupBy([...brokers.values()], ({ group }) => group);

const syncStateSetOf = (members: readonly Broker[]): SyncStateSet => ({
  masterAddress: members[0]?.pod,
  inSyncReplicas: members.map(({ pod }, i) => ({ brokerId: i + 1, brokerAddress: pod, alive: true })),
  notInSyncReplicas: [],
});
