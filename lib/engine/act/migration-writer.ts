/** The writes of a migration, which may go to a broker of either cluster. */
import { Permission } from '../../model/memory';
import { BrokerAdmin } from '../../remoting/broker-admin';
import { TopicChange } from '../../remoting/broker-metadata';
import { ClusterClient } from '../cluster-client';
import { Action } from '../plan/actions';
import { isOldServer } from '../state/observed';
import { putTopics, register, writeEntries } from './broker-writer';
import { carry } from './carry';

const TYPES = ['closeOldBroker', 'configureOld', 'writeOld', 'putTopicsAtOnce', 'carry'] as const;
type OfMigration = Extract<Action, { type: (typeof TYPES)[number] }>;

export const isOfMigration = (action: Action): action is OfMigration => TYPES.some((type) => type === action.type);

export async function writeForMigration(
  action: OfMigration,
  client: ClusterClient,
  brokerOfPod: (pod: string) => BrokerAdmin,
): Promise<void> {
  const brokerOf = (server: string): BrokerAdmin =>
    isOldServer(server) ? client.oldServer(server).broker : brokerOfPod(server);
  const write = async (server: string, topics: readonly TopicChange[]): Promise<void> => {
    // RocketMQ 4 takes a topic's order flag from its name servers alone, and gets it again when it next registers.
    const keepsOrder = !isOldServer(server) || (await client.oldServer(server).can('orderedTopics'));
    await putTopics(brokerOf(server), keepsOrder ? topics : topics.map((topic) => ({ ...topic, order: false })));
    // A name server that has just started would know only these topics of the broker, until its topics change again.
    await register(brokerOf(server));
  };
  switch (action.type) {
    case 'closeOldBroker':
      return brokerOf(action.address).updateConfig({ brokerPermission: Permission.closedByMigration });
    case 'configureOld':
      return brokerOf(action.address).updateConfig(action.settings);
    case 'writeOld':
      return action.write.type === 'putTopics'
        ? write(action.address, action.write.topics)
        : writeEntries(brokerOf(action.address), action.write);
    case 'carry':
      return carry(brokerOf(action.source), brokerOf(action.target), action);
    case 'putTopicsAtOnce': {
      const outcomes = await Promise.allSettled(action.writes.map(({ server, topics }) => write(server, topics)));
      for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
    }
  }
}
