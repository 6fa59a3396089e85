/** Users and ACLs. Replicas do not copy them, so the engine gives them to every member, those made by hand too. */
import { INNER_USER_PREFIX } from '../../model/entry-names';
import { OWN } from '../../model/records';
import { some } from '../../model/text';
import { Account, AclEntry, UserInfo } from '../../remoting/account-admin';
import { Declared } from './catalog';
import { passwordOf } from './credentials';
import { EntryContext } from './context';
import { describeChanges } from './findings';
import { Member } from '../state/group-view';
import { AccountEdit, PlanPart, Task } from '../plan/plan';
import { Site, sourceFor } from '../state/broker-groups';

type Accounts = ReadonlyMap<string, Account>;

const CUSTOM = 'Custom';
const keyOf = ({ policyType, resource }: AclEntry): string => `${policyType} ${resource}`;
const entryText = ({ decision, actions, sourceIps = [], resource }: AclEntry): string =>
  `${decision} ${actions.toSorted().join('+')} on ${resource}${sourceIps.length > 0 ? ` from ${sourceIps.toSorted().join(' ')}` : ''}`;

export function planAccounts(context: EntryContext): PlanPart {
  const { desired, observed, catalog, findings, sites } = context;
  if (!desired.auth) return {};
  const declared = new Map<string, Account>();
  for (const user of catalog.users.values()) {
    const { value: password, problem } = passwordOf(user.entry.password, observed);
    if (problem && (!user.entry.password.generated || observed.secrets.has(user.entry.password.name)))
      findings.wait(user, problem);
    // The admin's password is in the engine's Secret before it is on any broker.
    const held =
      password === undefined ||
      (user.name === desired.auth.admin && observed.credentials?.admins[0]?.password !== password);
    if (!held) declared.set(user.name, accountOf(user, password));
    for (const site of sites)
      findings.change(user, site.name, 'create', '', site.members.length === 0 ? site.unborn : 0);
  }
  for (const { username, password } of observed.credentials?.inner ?? []) {
    declared.set(username, { user: { username, password, userType: 'Super', userStatus: 'enable' }, acl: [] });
  }

  const tasks = sites.flatMap((site) => {
    const source = site.open ? site : (sourceFor(site, sites) ?? site);
    const model = source.members.find(({ pod }) => pod === source.master?.pod)?.accounts;
    return site.members.flatMap((member): Task[] => {
      const edits = editsFor(site, member, model, declared, context);
      return edits.length > 0
        ? [
            {
              what: `write users and ACLs to ${member.pod}`,
              actions: [{ type: 'editAccounts', pod: member.pod, edits }],
            },
          ]
        : [];
    });
  });
  return { tasks };
}

function accountOf({ entry }: Declared<'users'>, password: string): Account {
  return {
    user: { username: entry.name, password, userType: entry.type, userStatus: entry.enabled ? 'enable' : 'disable' },
    acl: entry.grants.map((grant) => ({ ...grant, policyType: CUSTOM })),
  };
}

/** `model` is the master whose undeclared users this member should have too. */
function editsFor(
  site: Site,
  { accounts, innerUser }: Member,
  model: Accounts | undefined,
  declared: Accounts,
  context: EntryContext,
): AccountEdit[] {
  const { catalog, findings, observed } = context;
  if (!accounts) return [];
  const revoked = new Map(catalog.removed.filter(({ kind }) => kind === 'users').map((gone) => [gone.name, gone]));
  // A closed group may be on old claims, so there all that the cluster lacks goes.
  const exact = !site.open && model !== undefined;
  const innerInUse = new Set([innerUser, ...[...observed.brokers.values()].map(({ value }) => value?.innerUser)]);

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
        findings.change(subject, site.name, 'remove', '');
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
      findings.change(subject, site.name, live ? 'change' : 'create', live ? detail.filter(Boolean).join(', ') : '');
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
