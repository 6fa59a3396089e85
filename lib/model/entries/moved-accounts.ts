/** The rights of an account of ACL 1.0, on brokers with ACL 2.0, which check more. */
import { Grant, TRACE_TOPIC } from './entries';
import { declarableGrantsOf, PlainPermissions, withLookups } from './plain-accounts';

const RETRY_PREFIX = '%RETRY%';

/** ACL 1.0 takes a permission on a retry topic for one on its consumer group, and reads it after those of groups. */
function withRetriesAsGroups(account: PlainPermissions): PlainPermissions {
  const topicPerms = (account.topicPerms ?? []).map((item) => item.trim());
  const ofGroups = topicPerms
    .filter((item) => item.startsWith(RETRY_PREFIX))
    .map((item) => item.slice(RETRY_PREFIX.length));
  return {
    ...account,
    topicPerms: topicPerms.filter((item) => !item.startsWith(RETRY_PREFIX)),
    groupPerms: [...(account.groupPerms ?? []), ...ofGroups],
  };
}

/** ACL 1.0 lets every account write traces. */
function withTraces(account: PlainPermissions): PlainPermissions {
  const { topicPerms = [], defaultTopicPerm = 'DENY' } = account;
  const isOfTraces = (item: string): boolean => item.split('=')[0]?.trim() === TRACE_TOPIC;
  const permission = topicPerms.findLast(isOfTraces)?.split('=')[1] ?? defaultTopicPerm;
  if (permission.includes('PUB')) return account;
  const wider = `${TRACE_TOPIC}=${permission.trim() === 'SUB' ? 'PUB|SUB' : 'PUB'}`;
  return { ...account, topicPerms: [...topicPerms.filter((item) => !isOfTraces(item)), wider] };
}

/** Undefined if one resource would need both an Allow and a Deny. `keepsTraces` is about the new brokers. */
export function grantsUnderAcl2(account: PlainPermissions, keepsTraces: boolean): Grant[] | undefined {
  const plain = withRetriesAsGroups(account);
  const grants = declarableGrantsOf(keepsTraces ? withTraces(plain) : plain);
  return grants && withLookups(grants);
}
