import { ClusterClient } from '../../../lib/engine/cluster-client';
import { converge, ConvergeOptions, inspect } from '../../../lib/engine/converge';
import { renderPlan } from '../../../lib/engine/render';
import { PLAIN_WIRE } from '../../simulation/first-start';
import { Client, Wire } from '../../simulation/world/client';
import { World } from '../../simulation/world/world';

/** Runs the engine on the simulation's world, and lets time pass there while the engine sleeps. */
export class Driver {
  client: ClusterClient;
  readonly writes: string[] = [];
  readonly log: string[] = [];
  desired;
  /** How much time passes while the engine sleeps. @default as long as it asks */
  stepMs?: number;
  /** Called before each write. If it throws, the write is neither made nor listed. */
  onWrite: (what: string) => void = () => undefined;
  /** `lost` makes the error of a reply that does not arrive. */
  afterWrite: (lost: () => Error) => void = () => undefined;
  /** Called whenever time has passed. */
  onPass: () => void = () => undefined;
  readonly clock = { now: () => this.world.now, sleep: async (ms: number) => this.pass(this.stepMs ?? ms) };

  constructor(readonly world: World) {
    world.api.onDelete = (kind, name) =>
      void (kind === 'Pod' && world.pods.terminate(world.pods.servers.get(name)!, true));
    this.client = this.connect();
  }

  /** The connections of a new process. */
  protected connect(wire: Partial<Wire> = {}) {
    const write: Wire['write'] = async (what, perform, lost) => {
      this.onWrite(what);
      this.writes.push(what);
      const result = await perform();
      this.afterWrite(lost);
      return result;
    };
    return new Client(this.world, { ...PLAIN_WIRE, write, ...wire }) as unknown as ClusterClient;
  }

  masterOf(group: string) {
    return this.world.groups.get(group)!.master!;
  }

  pass(ms = 1000) {
    const { world } = this;
    world.react();
    world.api.time += ms;
    world.react();
    for (const group of world.groups.values()) group.replicate();
    this.onPass();
  }

  converge(options: Partial<ConvergeOptions> = {}) {
    const { client, desired, clock } = this;
    const log = (line: string) => void this.log.push(line);
    return converge(client, desired, { holder: 'test', timeoutMs: 900_000, log, clock, ...options });
  }

  async look() {
    return { ...(await inspect(this.client, this.desired)), desired: this.desired };
  }

  async plan() {
    return renderPlan((await this.look()).plan);
  }
}
