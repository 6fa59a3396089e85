/** The old cluster's accounts, as users that keep their passwords and all their rights. */
import { isDeepStrictEqual } from 'node:util';
import { Limit } from '../../model/entries/entries';
import { grantsUnderAcl2 } from '../../model/entries/moved-accounts';
import { Account, AclEntry } from '../../remoting/account-admin';
import { PlainAccount } from '../../remoting/plain-account-admin';
import { groupBy } from '../../support/collections';
import { Warn } from '../live-entries';
import { userOfPlain } from '../plain-users';

/** An account of ACL 1.0 as a user of ACL 2.0, with its password. */
export function userForNewBrokers(account: PlainAccount, keepsTraces: boolean, warn: Warn): Account | undefined {
  const converted = userOfPlain(account, warn, (permissions) => grantsUnderAcl2(permissions, keepsTraces));
  return converted && { ...converted, user: { ...converted.user, password: account.secretKey } };
}

const sorted = (acl: readonly AclEntry[]): AclEntry[] => acl.toSorted((a, b) => (a.resource < b.resource ? -1 : 1));

function whyNotDeclarable([first, ...others]: readonly [Account, ...Account[]]): string | undefined {
  const isSame = ({ user, acl }: Account): boolean =>
    isDeepStrictEqual(user, first.user) && isDeepStrictEqual(sorted(acl), sorted(first.acl));
  if (!others.every(isSame)) return 'its password or its rights differ between broker groups';
  if (first.acl.some(({ policyType }) => policyType !== 'Custom'))
    return 'it has a Default policy, which a chart cannot declare';
  return first.acl.length > Limit.grantsPerUser
    ? `it has rights on ${first.acl.length} resources, and a chart can declare ${Limit.grantsPerUser}`
    : undefined;
}

/** The accounts of all masters that a chart can declare with no right lost, by name. */
export function declarableAccounts(accounts: readonly Account[], warn: Warn): Map<string, Account> {
  const declarable = new Map<string, Account>();
  for (const [name, versions] of groupBy(accounts, ({ user }) => user.username)) {
    const [first, ...others] = versions;
    const why = first && whyNotDeclarable([first, ...others]);
    if (why) warn(`user ${name} is left out: ${why}`);
    else if (first) declarable.set(name, first);
  }
  return declarable;
}
