/** Gives this cluster the old one's users. A client signs with one key for all brokers, so they need the same passwords. */
import { matchesAny } from '../../model/desired-state';
import { INNER_USER_PREFIX } from '../../model/entries/entry-names';
import { Account, AclEntry } from '../../remoting/account-admin';
import { INNER_PRODUCERS } from '../../remoting/clients';
import { count, some } from '../../support/text';
import { differenceOf, entryText } from '../metadata/account-edits';
import { passwordOf } from '../metadata/credentials';
import { AccountEdit } from '../plan/actions';
import { combine, PlanPart, risking, step, task } from '../plan/plan';
import { Access } from '../plan/risks';
import { Member } from '../state/group-view';
import { OldBroker } from '../state/observed';
import { MigrationContext, Noting } from './context';
import { sentenceOn } from './obstacles';

const textOf = ({ user, acl }: Account): string =>
  JSON.stringify([user.password, user.userType, user.userStatus ?? 'enable', acl.map(entryText).sort()]);

interface OldUsers {
  readonly accounts: ReadonlyMap<string, Account>;
  /** The users that two old brokers disagree about. */
  readonly differing: readonly string[];
}

export function oldUsersOf(context: MigrationContext): OldUsers {
  const accounts = new Map<string, Account>();
  const differing: string[] = [];
  for (const master of context.migration.masters) {
    for (const [name, account] of master.accounts ?? []) {
      if (name.startsWith(INNER_USER_PREFIX)) continue;
      const first = accounts.get(name) ?? account;
      if (first !== account && textOf(first) !== textOf(account)) differing.push(name);
      accounts.set(name, first);
    }
  }
  return { accounts, differing };
}

const membersOf = ({ groups }: MigrationContext): Member[] =>
  groups.flatMap(({ open, members }) => (open ? members : []));

/** Whether this cluster has, or is about to make, a user of that name which is not the old one's copy. */
function clashes({ user: { username, password } }: Account, context: MigrationContext): boolean {
  const { catalog, observed, migration } = context;
  const declared = catalog.users.get(username)?.entry.password;
  if (declared) return (passwordOf(declared, observed).value ?? (declared.generated ? '' : password)) !== password;
  const isOther = ({ accounts }: Member): boolean => (accounts?.get(username)?.user.password ?? password) !== password;
  return !migration.memory.users.includes(username) && membersOf(context).some(isOther);
}

export function obstaclesOfUsers(context: MigrationContext): string[] {
  const { desired, catalog } = context;
  const { masters, declared } = context.migration;
  const guarded = masters.filter(({ acl }) => acl !== 'none');
  const serversOf = (list: readonly OldBroker[]): string[] => list.map(({ server }) => server);
  if (!desired.auth)
    return sentenceOn(
      serversOf(guarded),
      (list) => `the old broker ${list} asks for a login, and this cluster would give its messages to anyone; set auth`,
    );
  const { accounts, differing } = oldUsersOf(context);
  const toCopy = (names: readonly string[]): string[] =>
    names.filter((name) => declared.copyUsers && !catalog.users.has(name));
  return [
    ...sentenceOn(
      serversOf(masters.filter(({ acl }) => acl === 'none')),
      (list) =>
        `the old broker ${list} asks for no login, so its clients may have none; set auth: false, and turn it on after the migration`,
    ),
    ...sentenceOn(
      declared.dropWhitelists ? [] : masters.flatMap(({ whitelists }) => whitelists),
      (list) =>
        `the old brokers take clients from ${list} with no password, which ACL 2.0 cannot; give each of those a login, and set migrateFrom.dropWhitelists`,
    ),
    ...sentenceOn(
      declared.copyUsers ? serversOf(guarded.filter((master) => !master.accounts)) : [],
      (list) =>
        `the version of the old broker ${list} does not list its accounts; declare those of its plain_acl.yml, and set migrateFrom.copyUsers to false`,
    ),
    ...sentenceOn(
      toCopy(masters.flatMap(({ unmappedUsers }) => unmappedUsers)),
      (list) =>
        `the account ${list} has a permission that is the opposite of its default, which ACL 2.0 cannot say; declare that user`,
    ),
    ...sentenceOn(
      toCopy(differing),
      (list) => `the old brokers disagree about the user ${list}; make them agree, or declare it`,
    ),
    ...sentenceOn(
      [...accounts.values()].filter((account) => clashes(account, context)).map(({ user }) => user.username),
      (list) =>
        `the user ${list} has another password here than on the old brokers, so its clients would be locked out; give it a passwordSecret with the old one`,
    ),
  ];
}

const accessOf = ({ user: { username: name, userType } }: Account): Access =>
  userType === 'Super'
    ? { kind: 'super', subject: 'user', name, what: 'copied from the old cluster, as a Super user' }
    : { kind: 'user', subject: 'user', name, what: 'copied from the old cluster, with its grants' };

/** `isReady` says whether every member takes every old login. Replicas get their users from metadata/accounts.ts. */
export function planUsers(context: MigrationContext): Noting & { readonly isReady: boolean } {
  const { desired, catalog, migration } = context;
  if (!desired.auth) return { part: {}, isReady: true };
  const { accounts, differing } = oldUsersOf(context);
  const wanted = [...accounts.values()].filter(
    (account) =>
      migration.declared.copyUsers &&
      !catalog.users.has(account.user.username) &&
      !differing.includes(account.user.username) &&
      !clashes(account, context),
  );
  const members = membersOf(context);
  const lacks = (member: Member, account: Account): boolean => editOf(member, account) !== undefined;
  const missing = wanted.filter((account) => members.length === 0 || members.some((member) => lacks(member, account)));
  const writes = members
    .filter(({ isMaster }) => isMaster)
    .map((master) =>
      editing(
        'copy users to',
        master,
        missing.flatMap((account) => editOf(master, account) ?? []),
      ),
    );
  const names = missing.map(({ user }) => user.username);
  const copying = step('create', `${count(names.length, 'user')} from the old cluster`, some(names));
  const revocation = planRevocations(accounts, members, context);
  const hasDeclared = (member: Member): boolean =>
    [...accounts.keys()].every((name) => !catalog.users.has(name) || member.accounts?.has(name));
  return {
    part: combine([
      names.length > 0 ? risking({ grants: missing.map(accessOf) }, copying) : {},
      ...writes,
      revocation.part,
    ]),
    facts: { users: [...new Set([...revocation.kept, ...wanted.map(({ user }) => user.username)])].sort() },
    isReady: missing.length === 0 && members.every(hasDeclared),
  };
}

function editOf({ accounts }: Member, wanted: Account): AccountEdit | undefined {
  const { username } = wanted.user;
  const difference = differenceOf(accounts?.get(username), wanted, () => true);
  return difference && { type: 'putUser', username, ...difference };
}

const editing = (what: string, { pod, accounts }: Member, edits: readonly AccountEdit[]): PlanPart =>
  task(`${what} ${pod}`, accounts && edits.length > 0 ? [{ type: 'editAccounts', pod, edits }] : []);

/** A user that is deleted on the old cluster must not keep its way in here. `kept` are the copies that may still exist. */
function planRevocations(
  accounts: ReadonlyMap<string, Account>,
  members: readonly Member[],
  { migration, catalog, groups }: MigrationContext,
): { readonly part: PlanPart; readonly kept: readonly string[] } {
  const { masters, memory, old } = migration;
  const copied = memory.users.filter((name) => !catalog.users.has(name));
  // A broker that has been stopped may have been the only one with some user.
  const areAllListed = masters.length === Object.keys(old.addresses).length && masters.every((one) => one.accounts);
  const isDeleted = (name: string): boolean =>
    areAllListed && !accounts.has(name) && !masters.some(({ unmappedUsers }) => unmappedUsers.includes(name));
  const left = copied.filter((name) => isDeleted(name) && members.some((member) => member.accounts?.has(name)));
  const editsFor = (member: Member): AccountEdit[] =>
    left.filter((name) => member.accounts?.has(name)).map((username) => ({ type: 'deleteUser', username }));
  const isKnown = groups.every(({ complete }) => complete);
  return {
    part: combine([
      left.length > 0 ? step('remove', `user ${some(left)}`, 'the old cluster has deleted it') : {},
      ...members.map((member) => editing('delete copied users from', member, editsFor(member))),
    ]),
    kept: copied.filter((name) => !isKnown || !isDeleted(name) || left.includes(name)),
  };
}

/**
 * A closed broker refuses a retry, and the consumer then sends it to an open one under this group's name. No user is
 * given that right unasked, since it opens every retry topic.
 */
export function usersWhoCannotSendRetries(context: MigrationContext): string[] {
  const consumes = ({ resource, decision }: AclEntry): boolean => resource.startsWith('Group:') && decision === 'Allow';
  const covers = ({ resource }: AclEntry): boolean => matchesAny([resource], `Group:${INNER_PRODUCERS}`);
  return [...oldUsersOf(context).accounts.values()]
    .filter(({ user, acl }) => user.userType !== 'Super' && acl.some(consumes) && !acl.filter(consumes).some(covers))
    .map(({ user }) => user.username);
}
