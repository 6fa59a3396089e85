/** The accounts of ACL 1.0 as users that a chart can declare, with neither more nor fewer rights. */
import { Grant } from '../model/entries/entries';
import { grantsOfPlain } from '../model/entries/plain-accounts';
import { Account } from '../remoting/account-admin';
import { PlainAccount } from '../remoting/plain-account-admin';
import { Warn } from './live-entries';

const defaultFor = ({ resource }: Grant): string => `${resource.slice(0, resource.indexOf(':'))}:*`;

/** ACL 1.0 asks only for `SUB` on a consumer group, so `PUB` alone denies it. */
function asChecked(grant: Grant): Grant[] {
  if (!grant.resource.startsWith('Group:')) return [grant];
  if (grant.actions.includes('Sub')) return [{ ...grant, actions: ['Sub'] }];
  return grant.resource === 'Group:*' ? [] : [{ ...grant, actions: ['Sub'], decision: 'Deny' }];
}

/**
 * In an account, a resource's permission takes the place of the default. In a chart the two add up, so one that is
 * narrower than the default becomes a Deny of the rest. Undefined if one resource would need both an Allow and a Deny.
 */
export function declarableGrantsOf(account: PlainAccount): Grant[] | undefined {
  // A broker keeps the last of two entries for one name.
  const byResource = new Map(
    grantsOfPlain(account)
      .flatMap(asChecked)
      .map((grant) => [grant.resource, grant]),
  );
  const grants = [...byResource.values()].map((grant): Grant | undefined => {
    const byDefault = byResource.get(defaultFor(grant))?.actions ?? [];
    const beyond = byDefault.filter((action) => !grant.actions.includes(action));
    if (grant.decision === 'Deny' || beyond.length === 0) return grant;
    const isNarrower = grant.actions.every((action) => byDefault.includes(action));
    return isNarrower ? { ...grant, actions: beyond, decision: 'Deny' } : undefined;
  });
  return grants.every((grant) => grant !== undefined) ? grants : undefined;
}

/** An admin becomes a Super user, as in RocketMQ's own migration. The result has no password. */
export function userOfPlain(account: PlainAccount, warn: Warn): Account | undefined {
  const { accessKey: username, admin, whiteRemoteAddress, topicPerms = [], groupPerms = [] } = account;
  const grants = admin ? [] : declarableGrantsOf(account);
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
