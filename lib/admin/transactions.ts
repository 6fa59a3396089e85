/** Whether a broker can take a given-up transaction back. It says "ok" even where the message would then reach nobody. */
import { READ } from '../engine/state/closed-topics';
import { HOUR } from '../engine/state/time';
import { garblesResumedTransactions } from '../model/servers/versions';
import { COMPRESSION_BITS, MessageRecord, Property } from '../remoting/message-record';
import { Master } from '../connection/masters';

/** Gives the rest of a sentence about the record, or nothing. */
type Obstacle = (record: MessageRecord, topic: string) => string | undefined;

export async function obstaclesToChecks({ group, broker, config }: Master): Promise<Obstacle> {
  const [{ topics }, { version }] = await Promise.all([broker.topics(), broker.runtimeInfo()]);
  const hours = Number(config.get('fileReservedTime'));
  return ({ bornAt, sysFlag, properties }, topic) => {
    const { perm = 0, readQueueNums = 0 } = topics.get(topic) ?? {};
    if ((perm & READ) === 0 || Number(properties.get(Property.realQueue)) >= readQueueNums)
      return `would be committed to a queue of ${topic} that is no longer read on ${group}`;
    if (Date.now() - bornAt > hours * HOUR)
      return `is older than fileReservedTime (${hours} hours), so ${group} would give it up again without asking`;
    if ((sysFlag & COMPRESSION_BITS) !== 0 && garblesResumedTransactions(version))
      return `is compressed, and RocketMQ ${version} would garble it`;
    return undefined;
  };
}
