/** Plans the declared users. Replicas do not copy users from their master, so every member is written to. */
import { some } from '../../support/text';
import { accountEdits, accountOf } from '../metadata/account-edits';
import { EntryContext } from '../metadata/context';
import { noteUserRisks } from '../metadata/user-risks';
import { AccountEdit } from '../plan/actions';
import { ExternalBroker, Identity } from './sighting';

/** The edits that each broker needs, by its name. */
export function planUsers(
  context: EntryContext,
  brokers: readonly ExternalBroker[],
  { passwords, passwordCure }: Identity,
): Map<string, AccountEdit[]> {
  const { catalog, findings } = context;
  const users = [...catalog.users.values()];
  const passwordAmong = (list: readonly ExternalBroker[], name: string): string | undefined =>
    list.find(({ accounts }) => accounts?.has(name))?.accounts?.get(name)?.user.password;
  const unknown = users.filter(({ name }) => !passwords.has(name));
  const kept = unknown.filter(({ name }) => passwordAmong(brokers, name) !== undefined);
  for (const user of unknown.filter((one) => !kept.includes(one)))
    findings.object(user, `has no password; ${passwordCure(user.name)}`);
  if (kept.length > 0)
    findings.add({
      notes: [`no password is given for these users, so each keeps its own: ${some(kept.map(({ name }) => name))}`],
    });

  const gone = catalog.removed.filter(({ kind, destroy }) => kind === 'users' && destroy);
  const revoked = new Map(gone.map((user) => [user.name, user]));
  const unlisted = brokers.find(({ acl, accounts }) => acl !== 'none' && !accounts);
  for (const user of unlisted ? gone : [])
    findings.object(
      user,
      `cannot be deleted, since ${unlisted?.server} does not list its accounts; take it out of plain_acl.yml, and the chart's key out of the name servers`,
    );

  const edits = new Map<string, AccountEdit[]>();
  for (const broker of brokers) {
    const { server, group, accounts } = broker;
    if (!accounts) continue;
    const declared = users.flatMap((user) => {
      const password = passwords.get(user.name) ?? passwordAmong([broker, ...brokers], user.name);
      return password === undefined ? [] : [[user.name, accountOf(user, password)] as const];
    });
    edits.set(server, accountEdits({ group, accounts, declared: new Map(declared), revoked }, context));
  }
  noteUserRisks(context, ({ name }, { user }) => (passwords.get(name) ?? user.password) !== user.password);
  return edits;
}
