/** A cluster that someone else runs on machines of its own: static masters, their replicas, and two name servers. */
import { SETTINGS_THAT_CLIENTS_USE } from '../../../lib/model/migration';
import { SECOND } from '../time';
import { Broker, Group } from './groups';
import { Routes } from './routes';
import { MessageStore, SCHEDULE_TOPIC, topicConfig } from './store';
import type { World } from './world';

export const OLD_NAME_SERVERS = ['172.16.0.1:9876', '172.16.0.2:9876'];
/** A broker writes its offsets to disk this often. */
const FLUSH_MS = 5 * SECOND;

export interface OldProps {
  readonly version: string;
  readonly groups: readonly string[];
  readonly replicas: number;
  readonly auth: boolean;
  /** @default RocketMQ's own */
  readonly settings?: Readonly<Record<string, string>>;
}

export interface OldNameServer {
  readonly address: string;
  state: 'running' | 'stopped';
  since: number;
  /** Whether only the engine cannot reach it. */
  isSilent?: boolean;
}

export interface Machine {
  readonly name: string;
  readonly address: string;
  readonly group: Group;
  readonly store: MessageStore;
  /** The config file as its owner wrote it. */
  readonly written: ReadonlyMap<string, string>;
  /** Its broker rewrites the file with every change of a setting. */
  settings: Map<string, string>;
  flushed: { readonly at: number; readonly offsets: ReadonlyMap<string, bigint> };
  broker?: Broker;
}

export class OldCluster {
  readonly groups = new Map<string, Group>();
  readonly machines: Machine[] = [];
  readonly nameServers: OldNameServer[];
  readonly routes: Routes;
  /** The topics in the name servers' ORDER_TOPIC_CONFIG. */
  fixedRoutes: string[] = [];
  whitelist: string[] = [];

  constructor(
    private readonly world: World,
    readonly props: OldProps,
  ) {
    this.routes = new Routes(world, this);
    this.nameServers = OLD_NAME_SERVERS.map((address) => ({ address, state: 'running', since: -Infinity }));
    for (const name of props.groups) {
      this.groups.set(name, new Group(name, false, world));
      for (let id = 0; id <= props.replicas; id++) this.start(this.addMachine(name, id));
    }
    this.putTopic(SCHEDULE_TOPIC, { readQueueNums: 18, writeQueueNums: 18 });
    world.old = this;
  }

  get isVersion4() {
    return this.props.version.startsWith('4.');
  }

  get masters() {
    return this.machines.filter(({ written }) => written.get('brokerId') === '0');
  }

  /** RocketMQ 4 knows no attributes. */
  putTopic(name: string, more = {}) {
    const topic = topicConfig(name, { topicSysFlag: 0, ...(this.isVersion4 && { attributes: undefined }), ...more });
    for (const { store } of this.machines) store.putTopics([topic]);
  }

  putGroup(groupName: string, more = {}) {
    for (const { store } of this.machines) store.putGroups([{ groupName, consumeBroadcastEnable: true, ...more }]);
  }

  /** `plain` has the fields of an account of ACL 1.0. */
  putAccount(
    username: string,
    password: string,
    plain: object = { defaultTopicPerm: 'PUB|SUB', defaultGroupPerm: 'SUB' },
  ) {
    const user = { username, password, userType: 'admin' in plain ? 'Super' : 'Normal', userStatus: 'enable' };
    for (const { store } of this.machines) store.accounts.set(username, { user, acl: [], plain });
  }

  /** A chart writes the config file anew at each start, and so takes back what was changed since. */
  start(machine: Machine, regeneratesConfig = false) {
    if (machine.broker) return;
    if (regeneratesConfig) machine.settings = new Map(machine.written);
    machine.broker = machine.group.start(machine.name, this.props.version, machine.settings, machine.store);
  }

  /** The offsets go back to those on disk. */
  kill(machine: Machine) {
    if (!machine.broker) return;
    machine.group.stop(machine.broker, false);
    machine.broker = undefined;
    machine.store.offsets = new Map(machine.flushed.offsets);
  }

  setState(nameServer: OldNameServer, state: OldNameServer['state']) {
    Object.assign(nameServer, { state, since: this.world.now });
  }

  /** Is called before time passes. */
  flush(everyMs = FLUSH_MS) {
    const { now } = this.world;
    for (const machine of this.masters)
      if (now >= machine.flushed.at + everyMs) machine.flushed = { at: now, offsets: new Map(machine.store.offsets) };
  }

  private addMachine(brokerName: string, id: number) {
    const brokerIP1 = `172.16.1.${this.machines.length + 1}`;
    const written = new Map(
      Object.entries({
        ...SETTINGS_THAT_CLIENTS_USE,
        ...{ brokerClusterName: 'old', brokerName, brokerId: `${id}`, brokerIP1, listenPort: '10911' },
        ...{ brokerPermission: '6', namesrvAddr: OLD_NAME_SERVERS.join(';') },
        ...(this.props.auth && { [this.isVersion4 ? 'aclEnable' : 'authenticationEnabled']: 'true' }),
        ...this.props.settings,
      }),
    );
    const machine: Machine = {
      ...{ name: `old/${brokerName}-${id}`, address: `${brokerIP1}:10911`, written, settings: new Map(written) },
      group: this.groups.get(brokerName)!,
      store: Object.assign(new MessageStore(), { topics: new Map() }),
      flushed: { at: -Infinity, offsets: new Map() },
    };
    this.machines.push(machine);
    return machine;
  }
}
