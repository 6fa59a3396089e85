/**
 * Plans users and ACLs. Replicas do not copy these from their master, so the engine writes them to every member. That
 * includes the users that were made by hand.
 */
import { OWN } from '../../model/records';
import { some } from '../../support/text';
import { Account } from '../../remoting/account-admin';
import { accountEdits, accountOf, Accounts } from './account-edits';
import { Catalog } from './catalog';
import { isSuperOn } from './owners';
import { passwordOf } from './credentials';
import { MetadataContext } from './context';
import { Member } from '../state/group-view';
import { AccountEdit } from '../plan/actions';
import { combine, PlanPart, task } from '../plan/plan';
import { GroupState, sourceFor } from '../state/broker-groups';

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
  const dropsInnerUsers = context.observed.credentials !== undefined;
  const copying = { model, innerInUse, mirrorsModel, dropsInnerUsers };
  return accountEdits({ group: group.name, accounts, declared, revoked, copying }, context);
}
