import { RocketMQCluster, RocketMQClusterProps } from '../../../lib';
import { Annotation, Label } from '../../../lib/model/names';
import { clustersIn } from '../../../lib/model/read-desired';
import { ClusterClient } from '../../../lib/engine/cluster-client';
import { converge, ConvergeOptions, inspect } from '../../../lib/engine/converge';
import { renderPlan } from '../../../lib/engine/render';
import { synth } from './charts';
import { FakeApi } from './fake-api';
import { boot } from './fake-boot';
import { FakeBroker, Store } from './fake-broker';
import { FakeGroups } from './fake-groups';

const roleOf = (pod) => pod.metadata.labels[Label.role];
const running = (pod) => ({
  phase: 'Running',
  conditions: [{ type: 'Ready', status: 'True' }],
  containerStatuses: pod.spec.containers.map(({ name }) => ({ name, restartCount: 0, state: { running: {} } })),
});

/** Kubernetes and RocketMQ in memory, with a clock of their own, behind the interface of `ClusterClient`. */
export class FakeCluster {
  readonly api = new FakeApi();
  readonly brokers = new Map<string, FakeBroker>();
  readonly groups = new FakeGroups(this.brokers);
  readonly stores = new Map<string, Store>();
  /** By pod uid. */
  readonly certificates = new Map<string, string>();
  readonly writes: string[] = [];
  readonly log: string[] = [];
  /** The status that a pod gets in place of running, if any. */
  failure: (pod) => object | undefined = () => undefined;
  onTick: () => void = () => undefined;
  /** How much time passes while the engine sleeps. @default as long as it asks */
  stepMs?: number;
  leader = '';
  /** Called as the engine makes a write, before it takes effect. */
  onWrite: (what: string) => void = () => undefined;
  desired;
  logins = [];
  authorities = { bySecret: new Map() };
  publications = [];
  private addresses = 0;

  constructor() {
    this.api.onWrite = (what) => this.record(what);
    this.api.onDelete = (kind, name) =>
      void (kind === 'Pod' ? this.killPod(name) : kind === 'StatefulSet' && this.killPod(`${name}-0`));
  }

  /** Sets the desired state, and returns its objects without applying them. */
  declare(props: RocketMQClusterProps, more?: (mq: RocketMQCluster) => unknown) {
    const objects = synth({ reconciler: props.nameService?.addressing === 'podIp' ? {} : false, ...props }, more);
    [this.desired] = clustersIn(objects);
    return objects;
  }

  apply(objects) {
    for (const object of objects) {
      const revision = object.spec?.template?.metadata.annotations[Annotation.template];
      this.api.put(revision ? { ...object, status: { updateRevision: revision } } : object);
    }
  }

  deploy(props: RocketMQClusterProps, more?: (mq: RocketMQCluster) => unknown) {
    this.apply(this.declare(props, more));
    return this.converge();
  }

  converge(options: Partial<ConvergeOptions> = {}) {
    const clock = { now: () => this.api.time, sleep: async (ms: number) => this.tick(this.stepMs ?? ms) };
    const log = (line: string) => void this.log.push(line);
    return converge(this.client, this.desired, { holder: 'test', timeoutMs: 900_000, log, clock, ...options });
  }

  async plan() {
    return renderPlan((await inspect(this.client, this.desired)).plan);
  }

  get client() {
    return this as unknown as ClusterClient;
  }

  broker({ metadata }) {
    return this.brokers.get(metadata.name);
  }

  accounts(pod) {
    return this.broker(pod);
  }

  secret(name: string, key = 'password') {
    const value = this.api.peek('Secret', name)?.data[key];
    return value && Buffer.from(value, 'base64').toString();
  }

  setSecret(name: string, password: string) {
    this.api.put({ kind: 'Secret', metadata: { name }, data: { password: Buffer.from(password).toString('base64') } });
  }

  nameServer({ metadata, status }) {
    const knows = (broker: FakeBroker) =>
      broker.settings
        .get('namesrvAddr')!
        .split(';')
        .some((entry) => entry.startsWith(`${metadata.name}.`) || entry === `${status.podIP}:9876`);
    const registrations = async () =>
      [...this.brokers.values()]
        .filter(knows)
        .map(({ group, address, isMaster }) => ({ cluster: 'mq', group, address, brokerId: isMaster ? 0 : 1 }));
    return { registrations, deleteRoute: async (topic: string) => this.record(`unroute ${topic} on ${metadata.name}`) };
  }

  controller({ metadata }) {
    const { groups } = this;
    return {
      isLeader: async () => metadata.name === this.leader,
      syncStateSets: async (names: string[]) =>
        new Map(names.filter((name) => groups.records.has(name)).map((name) => [name, groups.syncStateSet(name)])),
      elect: async (_cluster: string, group: string, id: number) => {
        this.record(`elect ${groups.heir(group, id)?.pod}`);
        groups.elect(group, id);
      },
      forget: async (_cluster: string, group: string, ids: number[]) => {
        this.record(`forget ${ids.length || 'all'} of ${group}`);
        groups.forget(group, ids);
      },
    };
  }

  certificateOf({ metadata }) {
    return this.certificates.get(metadata.uid);
  }

  keepOnly() {}

  close() {}

  membersOf(group: string) {
    return this.groups.membersOf(group);
  }

  killPod(name: string) {
    this.api.drop('Pod', name);
    const dead = this.brokers.get(name);
    this.brokers.delete(name);
    for (const member of dead ? this.membersOf(dead.group) : []) member.inSync = Math.max(0, member.inSync - 1);
  }

  /** Lets time pass, and does what the StatefulSet controller, the kubelet and RocketMQ's controllers would. */
  tick(ms = 1000) {
    this.api.time += ms;
    for (const name of this.brokers.keys()) if (!this.api.peek('Pod', name)) this.brokers.delete(name);
    for (const pod of this.api.all('Pod')) {
      const set = this.api.peek('StatefulSet', pod.metadata.labels[Label.workload]);
      if (Number(pod.metadata.name.split('-').at(-1)) >= (set?.spec.replicas ?? 0)) this.killPod(pod.metadata.name);
      else if (pod.status.phase === 'Pending' && !pod.status.stuck) this.start(pod);
    }
    for (const { metadata, spec, status } of this.api.all('StatefulSet')) {
      for (let ordinal = 0; ordinal < spec.replicas; ordinal++) {
        const name = `${metadata.name}-${ordinal}`;
        if (this.api.peek('Pod', name)) continue;
        const labels = { ...spec.template.metadata.labels, 'controller-revision-hash': status.updateRevision };
        this.api.put({
          kind: 'Pod',
          metadata: { ...spec.template.metadata, name, labels },
          spec: spec.template.spec,
          status: { phase: 'Pending' },
        });
      }
    }
    this.groups.tick();
    if (!this.api.peek('Pod', this.leader)?.status.podIP)
      this.leader = this.api.all('Pod').find((pod) => roleOf(pod) === 'controller' && pod.status.podIP)?.metadata.name;
    this.onTick();
  }

  private record(what: string) {
    this.writes.push(what);
    this.onWrite(what);
  }

  private start(pod) {
    const failure = this.failure(pod);
    if (failure) return void this.api.put({ ...pod, status: { phase: 'Pending', stuck: true, ...failure } });
    if (roleOf(pod) === 'broker') {
      const { name, labels } = pod.metadata;
      const store = this.stores.get(name) ?? new Store();
      const booted = boot(this.api, pod, store);
      if (!booted) return;
      this.stores.set(name, store);
      const broker = new FakeBroker(name, labels[Label.group], booted.version, booted.settings, store, (what) =>
        this.record(what),
      );
      this.brokers.set(name, Object.assign(broker, { logins: () => this.logins }));
    }
    const n = ++this.addresses;
    this.api.put({ ...pod, status: { ...running(pod), podIP: `10.0.${n >> 8}.${n & 255}` } });
  }
}
