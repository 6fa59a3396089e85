import { BrokerAdmin } from '../../lib/remoting/broker-admin';
import { Caller } from '../../lib/remoting/connection';
import { ControllerAdmin } from '../../lib/remoting/controller-admin';
import { NameServerAdmin } from '../../lib/remoting/name-server-admin';

export type Servers = Record<'nameServer' | 'controller' | 'master', Caller>;

/** Every admin call, one after another. It runs against real servers to record, and against the recording to test. */
export async function exercise(servers: Servers) {
  const master = new BrokerAdmin(servers.master);
  const controller = new ControllerAdmin(servers.controller);
  const topic = { topicName: 'later', readQueueNums: 2, writeQueueNums: 2, perm: 6, order: false, attributes: { 'message.type': 'DELAY' } };
  await master.createGroups([{ groupName: 'billing', retryMaxTimes: 7 }]);
  await master.createTopics([topic]);
  await master.setOffsets([{ topic: 'later', group: 'billing', queue: 1, offset: 2n ** 60n + 1n }]);
  await master.updateConfig({ fileReservedTime: '5' });
  return {
    registrations: await new NameServerAdmin(servers.nameServer).registrations(),
    isLeader: await controller.isLeader(),
    syncStateSets: await controller.syncStateSets(['mq-0', 'absent']),
    config: await master.config(),
    runtime: await master.runtimeInfo(),
    replicasInSync: await master.replicasInSync(),
    topics: (await master.topics()).topics,
    groups: await master.groups(),
    offsets: await master.offsets(),
    refusal: await master.setOffsets([{ topic: 'absent', group: 'billing', queue: 0, offset: 0n }]).catch((error) => error),
  };
}
