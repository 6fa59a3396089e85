/** An engine on the simulation's world, for stories that are told step by step. */
import { ConvergeOptions } from '../../../lib/engine/converge';
import { runningCluster } from '../../simulation/first-start';
import { Declaration, READERS, versionOf } from '../../simulation/versions';
import { World } from '../../simulation/world/world';
import { Driver } from '../support/driver';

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

export class Story extends Driver {
  constructor(
    world: World,
    private readonly declaration: Declaration,
  ) {
    super(world);
    this.desired = versionOf(declaration).desired;
    this.stepMs = 10_000;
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

  /** Stores messages on a master, of which its consumer has then read so many. */
  fill(group: string, messages: number, read: number) {
    const { store } = this.masterOf(group);
    for (let i = 0; i < messages; i++) store.append({ topic: 'orders', group } as never, this.world.now);
    this.pass(1000);
    store.offsets.set(OFFSET, BigInt(read));
  }

  /** Gives the version's objects, and applies none. */
  declare(more: Partial<Declaration>) {
    const { objects, desired } = versionOf({ ...this.declaration, ...more });
    this.desired = desired;
    return objects;
  }

  ship(more: Partial<Declaration>, options: Partial<ConvergeOptions> = {}) {
    this.pass(1000);
    this.world.apply(this.declare(more));
    return this.run(options);
  }

  run(options: Partial<ConvergeOptions> = {}) {
    return this.converge({ timeoutMs: 3e6, ...options });
  }
}

/** Options that kill a run at the first round in which a condition holds. */
export const killedWhen = (condition: () => unknown) => ({
  onRound() {
    if (condition()) throw new Error('killed');
  },
});
