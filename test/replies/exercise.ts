import { AccountAdmin } from '../../lib/remoting/account-admin';
import { BrokerAdmin } from '../../lib/remoting/broker-admin';
import { Caller } from '../../lib/remoting/connection';
import { ControllerAdmin } from '../../lib/remoting/controller-admin';
import { NameServerAdmin } from '../../lib/remoting/name-server-admin';
import { SigningCaller } from '../../lib/remoting/signing';

/** The admin of the cluster that is recorded, and deleted afterwards. */
export const ADMIN = { username: 'admin', password: 'recorded' };

export type Servers = Record<'nameServer' | 'controller' | 'master', Caller>;

/** Every admin call, one after another. It runs against real servers to record, and against the recording to test. */
export async function exercise(servers: Servers) {
  const logins = [{ ...ADMIN, username: 'nobody' }, { ...ADMIN, password: 'stale' }, ADMIN];
  const signed = new SigningCaller(servers.master, { list: () => logins, cure: 'record it again' });
  const master = new BrokerAdmin(signed);
  const accounts = new AccountAdmin(signed);
  const controller = new ControllerAdmin(servers.controller);
  const topic = {
    topicName: 'later',
    readQueueNums: 2,
    writeQueueNums: 2,
    perm: 6,
    order: false,
    attributes: { 'message.type': 'DELAY' },
  };
  await master.putGroups([{ groupName: 'billing', retryMaxTimes: 7 }]);
  await master.putTopics([topic]);
  await master.setOffsets([{ topic: 'later', group: 'billing', queue: 1, offset: 2n ** 60n + 1n }]);
  await master.updateConfig({ fileReservedTime: '5' });
  await master.putTopics([{ ...topic, topicName: 'doomed', attributes: { 'reserve.time': '5' } }]);
  await master.putTopics([{ ...topic, topicName: 'doomed', attributes: { 'reserve.time': null } }]);
  const unset = (await master.topics()).topics.get('doomed');
  await master.deleteTopic('doomed');
  await new NameServerAdmin(servers.nameServer).deleteRoute('doomed', 'mq');
  const user = { username: 'app', password: 'first', userType: 'Normal', userStatus: 'enable' };
  const entry = {
    policyType: 'Custom',
    resource: 'Topic:a*',
    actions: ['Pub', 'Sub'],
    sourceIps: ['10.0.0.0/8'],
    decision: 'Deny',
  };
  await accounts.putUser(user, false);
  await accounts.putUser({ ...user, password: 'second' }, true);
  await accounts.putAclEntries('app', [
    { ...entry, decision: 'Allow' },
    { ...entry, resource: 'Group:g' },
  ]);
  await accounts.putAclEntries('app', [entry]);
  await accounts.reloadCached(['app', 'admin', 'absent']);
  await accounts.deleteAclEntry('app', { ...entry, resource: 'Group:g' });
  return {
    unset,
    account: (await accounts.accounts()).get('app'),
    queues: await master.queues('later'),
    noQueues: await master.queues('absent'),
    timers: await master.timers(),
    delayOffsets: await master.delayOffsets(),
    hasConsumers: await master.hasConsumers('billing'),
    registrations: await new NameServerAdmin(servers.nameServer).registrations(),
    isLeader: await controller.isLeader(),
    syncStateSets: await controller.syncStateSets(['mq-0', 'absent']),
    config: await master.config(),
    runtime: await master.runtimeInfo(),
    replicas: await master.replicas(),
    topics: (await master.topics()).topics,
    groups: await master.groups(),
    offsets: await master.offsets(),
    refusal: await master
      .setOffsets([{ topic: 'absent', group: 'billing', queue: 0, offset: 0n }])
      .catch((error) => error),
  };
}
