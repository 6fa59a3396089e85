/** The accounts of ACL 1.0 as users that a chart can declare, with neither more nor fewer rights. */
import { declarableGrantsOf } from '../model/entries/plain-accounts';
import { Account } from '../remoting/account-admin';
import { PlainAccount } from '../remoting/plain-account-admin';
import { Warn } from './live-entries';

/** An admin becomes a Super user, as in RocketMQ's own migration. The result has no password. */
export function userOfPlain(
  account: PlainAccount,
  warn: Warn,
  grantsOf: typeof declarableGrantsOf = declarableGrantsOf,
): Account | undefined {
  const { accessKey: username, admin, whiteRemoteAddress, topicPerms = [], groupPerms = [] } = account;
  const grants = admin ? [] : grantsOf(account);
  if (!grants) {
    const why = "one of its topics has the opposite of its default permission, which a chart's policies cannot say";
    warn(`user ${username} is left out: ${why}`);
    return undefined;
  }
  if (admin && topicPerms.length + groupPerms.length > 0)
    warn(`user ${username} is an admin with a list of permissions; as a Super user it may use every topic and group`);
  if (whiteRemoteAddress)
    warn(`user ${username} needs no password from ${whiteRemoteAddress}, which a chart cannot declare`);
  return {
    user: { username, password: '', userType: admin ? 'Super' : 'Normal' },
    acl: grants.map((grant) => ({ ...grant, policyType: 'Custom' })),
  };
}
