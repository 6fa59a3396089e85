/** An engine on the simulation's world, for stories that are told step by step. */
import { ClusterClient } from '../../../lib/engine/cluster-client';
import { converge, ConvergeOptions, inspect } from '../../../lib/engine/converge';
import { renderPlan } from '../../../lib/engine/render';
import { PLAIN_WIRE, runningCluster } from '../../simulation/first-start';
import { Declaration, READERS, versionOf } from '../../simulation/versions';
import { Client, Wire } from '../../simulation/world/client';
import { World } from '../../simulation/world/world';

export const TWO_PAIRS: Declaration = {
  mode: 'STATIC',
  replication: 'SYNC',
  groups: 2,
  replicas: 1,
  controllers: 3,
  auth: false,
  longDelays: false,
  topics: { orders: 'all' },
  reconciler: true,
};
export const PACE = { startMs: 5000, stopMs: 2000, catchUpMs: 10_000 };
export const OFFSET = `orders@${READERS}@0`;

export class Story {
  readonly writes: string[] = [];
  /** Called before each write. */
  onWrite: (what: string) => void = () => undefined;
  private version;
  readonly client: ClusterClient;

  constructor(
    readonly world: World,
    private readonly declaration: Declaration,
  ) {
    this.version = versionOf(declaration);
    world.api.onDelete = (kind, name) =>
      void (kind === 'Pod' && world.pods.terminate(world.pods.servers.get(name)!, true));
    const write: Wire['write'] = async (what, perform) => (this.onWrite(what), this.writes.push(what), perform());
    this.client = new Client(world, { ...PLAIN_WIRE, write }) as unknown as ClusterClient;
  }

  static async running(more: Partial<Declaration> = {}) {
    const declaration = { ...TWO_PAIRS, ...more };
    return new Story(await runningCluster(versionOf(declaration), PACE), declaration);
  }

  get memory() {
    return JSON.parse(this.world.api.peek('ConfigMap', 'mq-engine').data['memory.json']);
  }

  get pods() {
    return [...this.world.pods.servers.keys()].sort();
  }

  get openGroups() {
    return [...this.world.groups.values()]
      .filter(({ master }) => master?.settings.get('brokerPermission') === '6')
      .map(({ name }) => name)
      .sort();
  }

  masterOf(group: string) {
    return this.world.groups.get(group)!.master!;
  }

  /** Stores messages on a master, of which its consumer has then read so many. */
  fill(group: string, messages: number, read: number) {
    const { store } = this.masterOf(group);
    for (let i = 0; i < messages; i++) store.append({ topic: 'orders', group } as never, this.world.now);
    this.pass(1000);
    store.offsets.set(OFFSET, BigInt(read));
  }

  pass(ms: number) {
    const { world } = this;
    world.react();
    world.api.time += ms;
    world.react();
    for (const group of world.groups.values()) group.replicate();
  }

  /** Gives the version's objects, and applies none. */
  declare(more: Partial<Declaration>) {
    return (this.version = versionOf({ ...this.declaration, ...more })).objects;
  }

  ship(more: Partial<Declaration>, options: Partial<ConvergeOptions> = {}) {
    this.pass(1000);
    this.world.apply(this.declare(more));
    return this.run(options);
  }

  run(options: Partial<ConvergeOptions> = {}) {
    const clock = { now: () => this.world.now, sleep: async () => this.pass(10_000) };
    return converge(this.client, this.version.desired, { holder: 'test', timeoutMs: 3e6, log() {}, clock, ...options });
  }

  async look() {
    return { ...(await inspect(this.client, this.version.desired)), desired: this.version.desired };
  }

  async plan() {
    return renderPlan((await this.look()).plan);
  }
}

/** Options that kill a run at the first round in which a condition holds. */
export const killedWhen = (condition: () => unknown) => ({
  onRound() {
    if (condition()) throw new Error('killed');
  },
});
