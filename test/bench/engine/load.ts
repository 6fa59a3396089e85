/** Gives every store of the world the benchmark's topics, messages and offsets. The stores share one copy of each table. */
import { World } from '../../simulation/world/world';
import { QUEUES } from './sizes';

const READ = 123_456n;
const UNREAD = 100n;
const MESSAGE_BYTES = 1024n;
const FILLED = { minOffset: 0n, maxOffset: READ + UNREAD, lastUpdateTimestamp: 1798052922331 };

export class Load {
  /** The stores have what the engine wrote for the first topic and the first consumer group. The rest are copies. */
  constructor(
    private readonly world: World,
    private readonly topicNames: string[],
    private readonly groupNames: string[],
  ) {
    const [first] = world.stores.values();
    const ofGroups = ['%RETRY%', '%DLQ%'].map((prefix) => groupNames.map((name) => prefix + name));
    for (const names of [topicNames, ...ofGroups])
      first.putTopics(names.map((topicName) => ({ ...first.topics.get(names[0]), topicName })));
    first.putGroups(groupNames.map((groupName) => ({ ...first.groups.get(groupNames[0]), groupName })));
    for (const store of world.stores.values()) Object.assign(store, { topics: first.topics, groups: first.groups });
  }

  /**
   * Gives the first `count` topics messages, and one consumer group each, which has not read the last of them. For
   * `moved` of these topics, replicas have older offsets.
   */
  fill(count: number, moved: number) {
    const [queues, ofMasters, ofReplicas] = [new Map(), new Map<string, bigint>(), new Map<string, bigint>()];
    this.topicNames.slice(0, count).forEach((topic, i) => {
      const reader = this.groupNames[i % this.groupNames.length];
      for (let queue = 0; queue < QUEUES; queue++) {
        queues.set(`${topic}@${queue}`, FILLED);
        ofMasters.set(`${topic}@${reader}@${queue}`, READ);
        ofReplicas.set(`${topic}@${reader}@${queue}`, i < moved ? READ - 1n : READ);
      }
    });
    for (const { members } of this.world.groups.values()) {
      for (const { store, isMaster } of members) {
        Object.assign(store, { queues, offsets: isMaster ? ofMasters : ofReplicas });
        store.commitLog += BigInt(queues.size) * UNREAD * MESSAGE_BYTES;
      }
    }
  }
}
