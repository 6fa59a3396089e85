import { RocketMQCluster, RocketMQClusterProps } from '../../../lib';
import { clustersIn } from '../../../lib/model/read-desired';
import { MessageStore, SYSTEM_TOPICS } from '../../simulation/world/store';
import { World } from '../../simulation/world/world';
import { synth } from './charts';
import { Driver } from './driver';

/** An empty namespace of the simulation's world, to which a test ships any props. No client runs there. */
export class SimulatedCluster extends Driver {
  readonly api = this.world.api;
  readonly pods = this.world.pods;
  readonly stores = this.world.stores;
  /** Those of the last version that was declared. */
  objects;

  constructor() {
    super(new World({ startMs: 1000, stopMs: 1000, catchUpMs: 1000 }));
    this.world.hasConsumers = false;
    // What a replica has is then the engine's work.
    this.world.copiesTables = false;
  }

  /** The brokers that run, by pod. */
  get brokers() {
    return new Map([...this.pods.servers].flatMap(([name, { broker }]) => (broker ? [[name, broker] as const] : [])));
  }

  membersOf(group: string) {
    return this.world.groups.get(group)?.members ?? [];
  }

  /** The engine's connection to a broker, for a test that watches or spoils single calls. */
  connectionTo(pod: string) {
    return this.client.broker(this.api.peek('Pod', pod));
  }

  /** Sets the desired state, and returns its objects without applying them. */
  declare(props: RocketMQClusterProps, more?: (mq: RocketMQCluster) => unknown) {
    const objects = synth({ reconciler: props.nameService?.addressing === 'podIp' ? {} : false, ...props }, more);
    [this.desired] = clustersIn(objects);
    return (this.objects = objects);
  }

  apply(objects) {
    for (const object of objects) this.world.put(object);
  }

  deploy(props: RocketMQClusterProps, more?: (mq: RocketMQCluster) => unknown) {
    this.apply(this.declare(props, more));
    return this.converge();
  }

  secret(name: string, key = 'password') {
    const value = this.api.peek('Secret', name)?.data[key];
    return value && Buffer.from(value, 'base64').toString();
  }

  setSecret(name: string, password: string) {
    this.world.setSecret(name, { password });
  }
}

/** The names of a store's topics, but for those that every broker starts with. */
export const addedTopics = ({ topics }: MessageStore) => [...topics.keys()].filter((name) => !SYSTEM_TOPICS.has(name));
