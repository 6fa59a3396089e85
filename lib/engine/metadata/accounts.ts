/**
 * Plans users and ACLs. Replicas do not copy these from their master, so the engine writes them to every member. That
 * includes the users that were made by hand.
 */
import { INNER_USER_PREFIX } from '../../model/entries/entry-names';
import { withImplied } from '../../model/entries/implied-grants';
import { OWN } from '../../model/records';
import { some } from '../../support/text';
import { Account, AclEntry, UserInfo } from '../../remoting/account-admin';
import { Catalog } from './catalog';
import { isSuperOn } from './owners';
import { Declared } from './declared';
import { passwordOf } from './credentials';
import { MetadataContext } from './context';
import { describeChanges, EntryRef } from './findings';
import { Member } from '../state/group-view';
import { AccountEdit } from '../plan/actions';
import { combine, PlanPart, task } from '../plan/plan';
import { GroupState, sourceFor } from '../state/broker-groups';

type Accounts = ReadonlyMap<string, Account>;

const CUSTOM = 'Custom';
const keyOf = ({ policyType, resource }: AclEntry): string => `${policyType} ${resource}`;
export const entryText = ({ decision, actions, sourceIps = [], resource }: Omit<AclEntry, 'policyType'>): string =>
  `${decision} ${actions.toSorted().join('+')} on ${resource}${sourceIps.length > 0 ? ` from ${sourceIps.toSorted().join(' ')}` : ''}`;

export function planAccounts(context: MetadataContext): PlanPart {
  const { desired, observed, findings, groups } = context;
  if (!desired.auth) return {};
  const declared = declaredAccounts(desired.auth.admin, context);
  for (const { username, password } of observed.credentials?.inner ?? []) {
    declared.set(username, { user: { username, password, userType: 'Super', userStatus: 'enable' }, acl: [] });
  }

  const innerInUse = new Set([...observed.brokers.values()].map(({ value }) => value?.innerUser));
  const parts = groups.flatMap((group) => {
    const source = group.open ? group : (sourceFor(group, groups) ?? group);
    const writing = group.members.flatMap((member) => {
      const { pod } = member;
      const edits = editsFor(group, member, source.master?.accounts, declared, innerInUse, context);
      if (edits.length === 0) return [];
      findings.podsWithOtherUsers.add(pod);
      return [task(`write users and ACLs to ${pod}`, [{ type: 'editAccounts', pod, edits }])];
    });
    return writing.length > 0 ? writing : [planAgreement(group, context)];
  });
  return combine(parts);
}

/** The declared users whose passwords can be written now. It also notes that groups which have not started lack them. */
function declaredAccounts(
  admin: string,
  { observed, catalog, findings, groups }: MetadataContext,
): Map<string, Account> {
  const declared = new Map<string, Account>();
  for (const user of catalog.users.values()) {
    if (user.lacksPassword) continue;
    const { value: password, problem } = passwordOf(user.entry.password, observed);
    if (problem && (!user.entry.password.generated || observed.secrets.has(user.entry.password.name)))
      findings.delay(user, problem);
    // A new admin password is held back until the engine's Secret has it, since the engine could otherwise be locked
    // out.
    const held =
      password === undefined || (user.name === admin && observed.credentials?.admins[0]?.password !== password);
    if (!held) declared.set(user.name, accountOf(user, password));
    for (const group of groups)
      findings.change(user, group.name, 'create', '', group.members.length === 0 ? group.notStarted : 0);
  }
  return declared;
}

/**
 * Whether a user or a grant that this member has, and that its model lacks, was deleted on the model and must be
 * deleted here too. The model is the master that the member copies undeclared users from.
 */
function followsModel({ open, isNew, spec, master, remembered }: GroupState, member: Member): boolean {
  // A new group may be on old claims, with users that the cluster has deleted since.
  if (!open) return isNew;
  if (!master || master.pod === member.pod) return false;
  // The master may simply never have got that user: if it was elected after the members last agreed, or if it has
  // started on an empty volume.
  const isSameMaster = spec.mode === 'STATIC' || (remembered?.usersFrom ?? master.pod) === master.pod;
  return isSameMaster && master.commitLogMaxOffset >= member.commitLogMaxOffset;
}

/** Notes that a group's replicas have the same users as their master, or names the users that only a replica has. */
function planAgreement(group: GroupState, { findings }: MetadataContext): PlanPart {
  const { name, spec, open, complete, master, members, remembered } = group;
  const model = master?.accounts;
  if (!open || !complete || !model || spec.mode === 'STATIC' || remembered?.usersFrom === master.pod) return {};
  const extras = members.flatMap(({ pod, accounts }) =>
    [...(accounts?.keys() ?? [])].filter((user) => !model.has(user)).map((user) => ({ user, pod })),
  );
  if (extras.length === 0)
    return task(`note that the members of ${name} have the same users`, [
      { type: 'amendGroup', name, facts: { usersFrom: master.pod } },
    ]);
  // As master, such a replica would give everyone a user that may have been deleted. So it gets no handover.
  for (const { pod } of extras) findings.podsWithOtherUsers.add(pod);
  const named = some(extras.map(({ user, pod }) => `${user} on ${pod}`));
  const cure = 'create each there, or delete it from the replica';
  return { notes: [`since an election, ${master.pod} lacks users that its replicas have: ${named}; ${cure}`] };
}

function accountOf({ entry }: Declared<'users'>, password: string): Account {
  return {
    user: { username: entry.name, password, userType: entry.type, userStatus: entry.enabled ? 'enable' : 'disable' },
    acl: withImplied(entry.grants).map((grant) => ({ ...grant, policyType: CUSTOM })),
  };
}

/** `model` is the master whose undeclared users this member should have too. */
function editsFor(
  group: GroupState,
  member: Member,
  model: Accounts | undefined,
  declared: Accounts,
  innerInUse: ReadonlySet<string | undefined>,
  context: MetadataContext,
): AccountEdit[] {
  const { catalog } = context;
  const { accounts } = member;
  if (!accounts) return [];
  // An application's chart may not delete a Super user, nor a user on a group where the engine never made that user.
  const mayRevoke = ({ kind, name, owner, unseen }: Catalog['removed'][number]): boolean =>
    kind === 'users' && (owner === OWN || !(isSuperOn(member, name) || unseen?.includes(group.name)));
  const revoked = new Map(catalog.removed.filter(mayRevoke).map((gone) => [gone.name, gone]));
  const mirrorsModel = model !== undefined && followsModel(group, member);
  const comparison = { group: group.name, accounts, model, declared, revoked, innerInUse, mirrorsModel };
  const names = new Set([...declared.keys(), ...(model?.keys() ?? []), ...accounts.keys()]);
  return [...names].flatMap((name) => editOf(name, comparison, context) ?? []);
}

/** What one member's users are compared with. */
interface Comparison {
  readonly group: string;
  /** The users that the member has. */
  readonly accounts: Accounts;
  /** The users of the master that it copies undeclared users from. */
  readonly model: Accounts | undefined;
  readonly declared: Accounts;
  /** The users that are no longer declared, and that the member is to lose. */
  readonly revoked: ReadonlyMap<string, EntryRef>;
  /** The inner users that running brokers log in as. */
  readonly innerInUse: ReadonlySet<string | undefined>;
  /** Whether the member is to lose the users and grants that its model lacks. */
  readonly mirrorsModel: boolean;
}

/** The edit that one user needs on one member, if any. The difference is noted in the findings too. */
function editOf(name: string, comparison: Comparison, context: MetadataContext): AccountEdit | undefined {
  const { catalog, findings } = context;
  const { group, accounts, revoked, mirrorsModel } = comparison;
  const user = catalog.users.get(name);
  const subject: EntryRef = user ?? revoked.get(name) ?? { kind: 'users', name, owner: OWN };
  const live = accounts.get(name);
  const wanted = wantedAccount(name, user, comparison);
  if (!wanted) {
    if (!live || !isToBeDeleted(name, comparison, context)) return undefined;
    findings.change(subject, group, 'remove', '');
    return { type: 'deleteUser', username: name };
  }

  const difference = differenceOf(live, wanted, (entry) => mirrorsModel || isNoLongerGranted(entry, user));
  if (!difference) return undefined;
  const { detail, ...edit } = difference;
  findings.change(subject, group, live ? 'change' : 'create', detail);
  return user && !user.recorded ? undefined : { type: 'putUser', username: name, ...edit };
}

const isInnerUser = (name: string): boolean => name.startsWith(INNER_USER_PREFIX);

const isNoLongerGranted = ({ policyType, resource }: AclEntry, user: Declared<'users'> | undefined): boolean =>
  policyType === CUSTOM && (user?.dropped.includes(resource) ?? false);

/** The model's account of a user, unless that user is on its way out. */
function accountToCopy(name: string, { model, revoked, innerInUse }: Comparison): Account | undefined {
  return revoked.has(name) || (isInnerUser(name) && !innerInUse.has(name)) ? undefined : model?.get(name);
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
function isToBeDeleted(
  name: string,
  { revoked, innerInUse, mirrorsModel }: Comparison,
  { observed }: MetadataContext,
): boolean {
  if (revoked.has(name)) return true;
  return isInnerUser(name) ? observed.credentials !== undefined && !innerInUse.has(name) : mirrorsModel;
}

type Difference = Omit<Extract<AccountEdit, { type: 'putUser' }>, 'type' | 'username'> & { readonly detail: string };

/** Undefined if a broker has the account as it should. Of its further grants, it loses those that `mayDrop` names. */
function differenceOf(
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
