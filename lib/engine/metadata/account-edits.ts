/** Compares one broker's users and ACLs with those that it should have. */
import { INNER_USER_PREFIX } from '../../model/entries/entry-names';
import { withImplied } from '../../model/entries/implied-grants';
import { OWN } from '../../model/records';
import { Account, AclEntry, UserInfo } from '../../remoting/account-admin';
import { cacheByObject } from '../../support/cache';
import { some } from '../../support/text';
import { AccountEdit } from '../plan/actions';
import { EntryContext } from './context';
import { Declared } from './declared';
import { describeChanges, EntryRef } from './findings';

export type Accounts = ReadonlyMap<string, Account>;

const CUSTOM = 'Custom';
const keyOf = ({ policyType, resource }: AclEntry): string => `${policyType} ${resource}`;
export const entryText = ({ decision, actions, sourceIps = [], resource }: Omit<AclEntry, 'policyType'>): string =>
  `${decision} ${actions.toSorted().join('+')} on ${resource}${sourceIps.length > 0 ? ` from ${sourceIps.toSorted().join(' ')}` : ''}`;

export function accountOf({ entry }: Declared<'users'>, password: string): Account {
  return {
    user: { username: entry.name, password, userType: entry.type, userStatus: entry.enabled ? 'enable' : 'disable' },
    acl: withImplied(entry.grants).map((grant) => ({ ...grant, policyType: CUSTOM })),
  };
}

/** How a member of one of this library's clusters follows a master in the users that nobody declares. */
interface Copying {
  /** The users of the master that it copies undeclared users from. */
  readonly model: Accounts | undefined;
  /** The inner users that running brokers log in as. */
  readonly innerInUse: ReadonlySet<string | undefined>;
  /** Whether the member is to lose the other inner users. */
  readonly dropsInnerUsers: boolean;
  /** Whether the member is to lose the users and grants that its model lacks. */
  readonly mirrorsModel: boolean;
}

/** What one member's users are compared with. */
interface Comparison {
  readonly group: string;
  /** The users that the member has. */
  readonly accounts: Accounts;
  readonly declared: Accounts;
  /** The users that are no longer declared, and that the member is to lose. */
  readonly revoked: ReadonlyMap<string, EntryRef>;
  /** @default undeclared users are left as they are */
  readonly copying?: Copying;
}

/** The comparisons of one plan that found no difference. Brokers that answer alike share one object for their users. */
const foundRight = cacheByObject<Map<Accounts, Comparison[]>>();

const isAlike = (a: Comparison, b: Comparison): boolean =>
  a.declared === b.declared &&
  a.revoked.size + b.revoked.size === 0 &&
  a.copying?.model === b.copying?.model &&
  a.copying?.innerInUse === b.copying?.innerInUse &&
  a.copying?.dropsInnerUsers === b.copying?.dropsInnerUsers &&
  a.copying?.mirrorsModel === b.copying?.mirrorsModel;

export function accountEdits(comparison: Comparison, context: EntryContext): AccountEdit[] {
  const { declared, copying, accounts } = comparison;
  const right = foundRight(context.catalog, '', () => new Map());
  if (right.get(accounts)?.some((earlier) => isAlike(earlier, comparison))) return [];
  const names = new Set([...declared.keys(), ...(copying?.model?.keys() ?? []), ...accounts.keys()]);
  const edits = [...names].map((name) => editsOf(name, comparison, context)).filter((list) => list !== undefined);
  if (edits.length === 0) right.set(accounts, [...(right.get(accounts) ?? []), comparison]);
  return edits.flat();
}

/** Undefined if one user is right on one member. A difference is noted in the findings, also while it must wait. */
function editsOf(name: string, comparison: Comparison, context: EntryContext): AccountEdit[] | undefined {
  const { catalog, findings } = context;
  const { group, accounts, revoked, copying } = comparison;
  const user = catalog.users.get(name);
  const subject: EntryRef = user ?? revoked.get(name) ?? { kind: 'users', name, owner: OWN };
  const live = accounts.get(name);
  const wanted = wantedAccount(name, user, comparison);
  if (!wanted) {
    if (!live || !isToBeDeleted(name, comparison)) return undefined;
    findings.change(subject, group, 'remove', '');
    return [{ type: 'deleteUser', username: name }];
  }

  const difference = differenceOf(live, wanted, (entry) => copying?.mirrorsModel || isNoLongerGranted(entry, user));
  if (!difference) return undefined;
  const { detail, ...edit } = difference;
  findings.change(subject, group, live ? 'change' : 'create', detail);
  return user && !user.recorded ? [] : [{ type: 'putUser', username: name, ...edit }];
}

const isInnerUser = (name: string): boolean => name.startsWith(INNER_USER_PREFIX);

const isNoLongerGranted = ({ policyType, resource }: AclEntry, user: Declared<'users'> | undefined): boolean =>
  policyType === CUSTOM && (user?.dropped.includes(resource) ?? false);

/** The model's account of a user, unless that user is on its way out. */
function accountToCopy(name: string, { revoked, copying }: Comparison): Account | undefined {
  return revoked.has(name) || (isInnerUser(name) && !copying?.innerInUse.has(name))
    ? undefined
    : copying?.model?.get(name);
}

/** A user as it is declared, with the grants that were added on the model by hand. Undefined if neither has the user. */
function wantedAccount(name: string, user: Declared<'users'> | undefined, comparison: Comparison): Account | undefined {
  const copied = accountToCopy(name, comparison);
  // A declared user whose Secret is missing keeps its password, and all else about it still applies.
  const password = (comparison.accounts.get(name) ?? copied)?.user.password;
  const own = comparison.declared.get(name) ?? (user && password !== undefined ? accountOf(user, password) : undefined);
  const account = own ?? copied;
  if (!account) return undefined;
  const entries = [...(copied?.acl ?? []).filter((entry) => !isNoLongerGranted(entry, user)), ...(own?.acl ?? [])];
  return { user: account.user, acl: [...new Map(entries.map((entry) => [keyOf(entry), entry])).values()] };
}

/** Whether to delete a user that is neither declared nor on the model. */
function isToBeDeleted(name: string, { revoked, copying }: Comparison): boolean {
  if (revoked.has(name)) return true;
  if (!copying) return false;
  return isInnerUser(name) ? copying.dropsInnerUsers && !copying.innerInUse.has(name) : copying.mirrorsModel;
}

type Difference = Omit<Extract<AccountEdit, { type: 'putUser' }>, 'type' | 'username'> & { readonly detail: string };

/** Undefined if a broker has the account as it should. Of its further grants, it loses those that `mayDrop` names. */
export function differenceOf(
  live: Account | undefined,
  wanted: Account,
  mayDrop: (entry: AclEntry) => boolean,
): Difference | undefined {
  if (!live) return { user: wanted.user, exists: false, put: wanted.acl, drop: [], detail: '' };
  const has = new Map(live.acl.map((entry) => [keyOf(entry), entryText(entry)]));
  const wantedKeys = new Set(wanted.acl.map(keyOf));
  const put = wanted.acl.filter((entry) => has.get(keyOf(entry)) !== entryText(entry));
  const drop = live.acl.filter((entry) => !wantedKeys.has(keyOf(entry)) && mayDrop(entry));
  const changes = describeUser(live.user, wanted.user);
  if (!changes && put.length + drop.length === 0) return undefined;
  const revoking = drop.length > 0 && `revoke ${some(drop.map(({ resource }) => resource))}`;
  const detail = [changes, some(put.map(entryText)), revoking].filter(Boolean).join(', ');
  return { user: changes ? wanted.user : undefined, exists: true, put, drop, detail };
}

function describeUser(from: UserInfo, to: UserInfo): string {
  const isEnabled = ({ userStatus }: UserInfo): boolean => userStatus !== 'disable';
  const others = describeChanges([
    ['type', from.userType, to.userType],
    ['enabled', isEnabled(from), isEnabled(to)],
  ]);
  return [from.password !== to.password && 'new password', others].filter(Boolean).join(', ');
}
