/** Users and ACLs. Replicas do not copy them, so the engine gives them to every member, those made by hand too. */
import { INNER_USER_PREFIX } from '../../model/entry-names';
import { withImplied } from '../../model/implied-grants';
import { OWN } from '../../model/records';
import { some } from '../../model/text';
import { Account, AclEntry, UserInfo } from '../../remoting/account-admin';
import { Catalog } from './catalog';
import { isSuperOn } from './claims';
import { Declared } from './declared';
import { passwordOf } from './credentials';
import { MetadataContext } from './context';
import { describeChanges } from './findings';
import { Member } from '../state/group-view';
import { AccountEdit } from '../plan/actions';
import { combine, PlanPart, task } from '../plan/plan';
import { GroupState, sourceFor } from '../state/broker-groups';

type Accounts = ReadonlyMap<string, Account>;

const CUSTOM = 'Custom';
const keyOf = ({ policyType, resource }: AclEntry): string => `${policyType} ${resource}`;
const entryText = ({ decision, actions, sourceIps = [], resource }: AclEntry): string =>
  `${decision} ${actions.toSorted().join('+')} on ${resource}${sourceIps.length > 0 ? ` from ${sourceIps.toSorted().join(' ')}` : ''}`;

export function planAccounts(context: MetadataContext): PlanPart {
  const { desired, observed, catalog, findings, groups } = context;
  if (!desired.auth) return {};
  const declared = new Map<string, Account>();
  for (const user of catalog.users.values()) {
    if (user.lacksPassword) continue;
    const { value: password, problem } = passwordOf(user.entry.password, observed);
    if (problem && (!user.entry.password.generated || observed.secrets.has(user.entry.password.name)))
      findings.delay(user, problem);
    // The admin's password is in the engine's Secret before it is on any broker.
    const held =
      password === undefined ||
      (user.name === desired.auth.admin && observed.credentials?.admins[0]?.password !== password);
    if (!held) declared.set(user.name, accountOf(user, password));
    for (const group of groups)
      findings.change(user, group.name, 'create', '', group.members.length === 0 ? group.notStarted : 0);
  }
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

/** Whether what the member has and its model lacks was deleted there, and must go here too. */
function followsModel({ open, isNew, spec, master, record }: GroupState, member: Member): boolean {
  // A new group may be on old claims.
  if (!open) return isNew;
  if (!master || master.pod === member.pod) return false;
  // A master that was elected since they last agreed may never have got it, nor may one on an empty volume.
  const isSameMaster = spec.mode === 'STATIC' || (record?.usersFrom ?? master.pod) === master.pod;
  return isSameMaster && master.commitLogMaxOffset >= member.commitLogMaxOffset;
}

/** Notes which master its replicas agree with, or names the users that they do not agree on. */
function planAgreement(group: GroupState, { findings }: MetadataContext): PlanPart {
  const { name, spec, open, complete, master, members, record } = group;
  const model = master?.accounts;
  if (!open || !complete || !model || spec.mode === 'STATIC' || record?.usersFrom === master.pod) return {};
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
  const { catalog, findings, observed } = context;
  const { accounts } = member;
  if (!accounts) return [];
  // An application's chart deletes no Super user, nor one of that name on a group where the engine never made it.
  const mayRevoke = ({ kind, name, owner, unseen }: Catalog['removed'][number]): boolean =>
    kind === 'users' && (owner === OWN || !(isSuperOn(member, name) || unseen?.includes(group.name)));
  const revoked = new Map(catalog.removed.filter(mayRevoke).map((gone) => [gone.name, gone]));
  const exact = model !== undefined && followsModel(group, member);

  return [...new Set([...declared.keys(), ...(model?.keys() ?? []), ...accounts.keys()])].flatMap(
    (name): AccountEdit[] => {
      const user = catalog.users.get(name);
      const subject = user ?? revoked.get(name) ?? { kind: 'users' as const, name, owner: OWN };
      const isInner = name.startsWith(INNER_USER_PREFIX);
      const live = accounts.get(name);
      const copied = revoked.has(name) || (isInner && !innerInUse.has(name)) ? undefined : model?.get(name);
      // A declared user whose Secret is missing keeps its password, and all else about it still applies.
      const password = (live ?? copied)?.user.password;
      const own = declared.get(name) ?? (user && password !== undefined ? accountOf(user, password) : undefined);
      const wanted = own ?? copied;
      if (!wanted) {
        const stale = isInner ? observed.credentials && !innerInUse.has(name) : exact;
        if (!live || !(revoked.has(name) || stale)) return [];
        findings.change(subject, group.name, 'remove', '');
        return [{ type: 'deleteUser', username: name }];
      }

      const isDropped = ({ policyType, resource }: AclEntry): boolean =>
        policyType === CUSTOM && (user?.dropped.includes(resource) ?? false);
      const acl = new Map(
        [...(copied?.acl ?? []).filter((entry) => !isDropped(entry)), ...(own?.acl ?? [])].map((entry) => [
          keyOf(entry),
          entry,
        ]),
      );
      const has = new Map(live?.acl.map((entry) => [keyOf(entry), entryText(entry)]));
      const put = [...acl.values()].filter((entry) => has.get(keyOf(entry)) !== entryText(entry));
      const drop = live?.acl.filter((entry) => !acl.has(keyOf(entry)) && (exact || isDropped(entry))) ?? [];
      const changes = live ? describeUser(live.user, wanted.user) : '';
      if (live && !changes && put.length + drop.length === 0) return [];

      const detail = [
        changes,
        some(put.map(entryText)),
        drop.length > 0 && `revoke ${some(drop.map(({ resource }) => resource))}`,
      ];
      findings.change(subject, group.name, live ? 'change' : 'create', live ? detail.filter(Boolean).join(', ') : '');
      if (user && !user.recorded) return [];
      return [
        {
          type: 'putUser',
          username: name,
          user: !live || changes ? wanted.user : undefined,
          exists: live !== undefined,
          put,
          drop,
        },
      ];
    },
  );
}

function describeUser(from: UserInfo, to: UserInfo): string {
  const isEnabled = ({ userStatus }: UserInfo): boolean => userStatus !== 'disable';
  const others = describeChanges([
    ['type', from.userType, to.userType],
    ['enabled', isEnabled(from), isEnabled(to)],
  ]);
  return [from.password !== to.password && 'new password', others].filter(Boolean).join(', ');
}
