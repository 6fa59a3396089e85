/** Carries out the jobs of a plan for a cluster that someone else runs. Each is safe to repeat. */
import { ClusterConnection } from '../../connection/cluster-connection';
import { Link } from '../../connection/link';
import { plainPermissionsOf } from '../../model/entries/plain-accounts';
import { ledgerNamespace } from '../../model/ledger';
import { BrokerAdmin } from '../../remoting/broker-admin';
import { KeyValueAdmin } from '../../remoting/key-value-admin';
import { PlainAccountAdmin } from '../../remoting/plain-account-admin';
import { editAccounts, inTurn, writeEntries } from '../act/broker-writer';
import { AccountEdit, BrokerWrite } from '../plan/actions';
import { accountOfPlain, Look } from './observe';
import { Job } from './planner';

export async function perform(
  job: Job,
  connection: ClusterConnection,
  owner: string,
  { sighting, links }: Look,
): Promise<void> {
  if ('writes' in job) return inTurn(job.writes, (write) => writeTo(links.get(job.server) as Link, write));
  const { cluster, brokers } = sighting;
  // The records outlast this, so a run that fails here leaves it to the next.
  for (const { server } of job.deadRoutes.length > 0
    ? brokers.filter(({ isMaster, keepsTopicTypes }) => isMaster && !keepsTopicTypes)
    : [])
    await clearOffsets((links.get(server) as Link).broker, job.deadRoutes);
  const nameServers = await connection.nameServers();
  for (const { nameServer } of nameServers)
    await inTurn(job.deadRoutes, (topic) => nameServer.deleteRoute(topic, cluster));
  const isEmpty = Object.keys(job.ledger.records).length === 0;
  for (const config of nameServers.map((link) => new KeyValueAdmin(link))) {
    if (isEmpty) await config.delete(ledgerNamespace(cluster), owner);
    else await config.put(ledgerNamespace(cluster), owner, JSON.stringify(job.ledger));
  }
}

async function writeTo(link: Link, write: BrokerWrite): Promise<void> {
  const { broker } = link;
  switch (write.type) {
    case 'deleteGroups':
      return inTurn(write.names, (name) => broker.deleteGroup(name));
    case 'deleteTopics':
      return inTurn(write.names, (name) => broker.deleteTopic(name));
    case 'editAccounts':
      return (await link.acl()) === '1.0'
        ? editPlainAccounts(link.plainAccounts, write.edits)
        : editAccounts(link.accounts, write.edits);
    case 'putTopics':
    case 'putGroups':
    case 'addOffsets':
      return writeEntries(broker, write);
  }
}

/** RocketMQ 4 keeps a deleted topic's offsets, with which its readers would skip the first messages of a new one of that name. */
async function clearOffsets(broker: BrokerAdmin, names: readonly string[]): Promise<void> {
  const deleted = new Set(names);
  const left = (await broker.offsets({ evenUnused: true })).filter(
    ({ topic, offset }) => deleted.has(topic) && offset > 0n,
  );
  await broker.setOffsets(left.map((one) => ({ ...one, offset: 0n })));
}

/** ACL 1.0 takes only whole accounts, so each edit is merged into what the broker has. */
async function editPlainAccounts(admin: PlainAccountAdmin, edits: readonly AccountEdit[]): Promise<void> {
  const { accounts } = await admin.acl();
  await inTurn(edits, async (edit) => {
    if (edit.type === 'deleteUser') return admin.deleteAccount(edit.username);
    const live = accounts.get(edit.username);
    const before = live && accountOfPlain(live);
    const user = edit.user ?? before?.user;
    if (!user) throw new Error(`user ${edit.username} has been deleted since it was seen`);
    const replaced = new Set([...edit.put, ...edit.drop].map(({ resource }) => resource));
    const kept = before?.acl.filter(({ resource }) => !replaced.has(resource)) ?? [];
    await admin.putAccount({
      accessKey: user.username,
      secretKey: user.password,
      admin: user.userType === 'Super',
      whiteRemoteAddress: live?.whiteRemoteAddress,
      ...plainPermissionsOf([...kept, ...edit.put]),
    });
  });
}
