/**
 * The engine's Secret. A login is written there before any broker gets it, and leaves only when no broker has it.
 * Brokers read the inner password at start alone, so a new one is a new user:
 *
 *     listed ── on every broker ──► active ── every broker restarted ──► the old one is deleted
 */
import { isDeepStrictEqual } from 'node:util';
import { Credentials, Login } from '../../model/entries/credentials';
import { PasswordSource } from '../../model/entries/entries';
import { INNER_USER_PREFIX } from '../../model/entries/entry-names';
import { hashOf } from '../../support/hash';
import { count, some } from '../../support/text';
import { Account } from '../../remoting/account-admin';
import { Observed } from '../state/observed';
import { MetadataContext } from './context';
import { Declared } from './declared';
import { Action } from '../plan/actions';
import { combine, PlanPart, step, waitFor } from '../plan/plan';

export type Password =
  { readonly value: string; readonly problem?: undefined } | { readonly value?: undefined; readonly problem: string };

export function passwordOf({ name, key }: PasswordSource, { secrets }: Observed): Password {
  const secret = secrets.get(name);
  const value = secret?.values.get(key);
  if (!secret) return { problem: `Secret ${name} does not exist` };
  if (!value?.trim()) return { problem: `Secret ${name} has nothing under the key ${key}` };
  return value.includes('\ufffd')
    ? { problem: `Secret ${name} has bytes that are not text under the key ${key}` }
    : { value };
}

export function getsNewPassword(
  { entry, lacksPassword }: Declared<'users'>,
  live: Account,
  observed: Observed,
): boolean {
  if (entry.password.generated && !observed.secrets.has(entry.password.name)) return true;
  const { value } = passwordOf(entry.password, observed);
  return !lacksPassword && value !== undefined && value !== live.user.password;
}

export function planCredentials(context: MetadataContext): PlanPart {
  const { desired, observed, catalog } = context;
  const admin = desired.auth && catalog.users.get(desired.auth.admin);
  if (!desired.auth || !admin) return {};
  const { inner } = desired.auth;
  const sources = [
    { username: '', password: inner },
    ...[...catalog.users.values()].map(({ name, entry }) => ({ username: name, password: entry.password })),
  ];
  const absent = sources.filter(({ password }) => password.generated && !observed.secrets.has(password.name));
  const generate = absent.map(({ username, password }): Action => ({
    type: 'generatePassword',
    secret: password.name,
    key: password.key,
    username,
  }));
  const generation =
    absent.length > 0
      ? step(
          'create',
          count(absent.length, 'generated Secret'),
          some(absent.map(({ password }) => password.name)),
          generate,
        )
      : {};

  const [adminPassword, innerPassword] = [passwordOf(admin.entry.password, observed), passwordOf(inner, observed)];
  if (innerPassword.value === undefined && !inner.generated)
    return combine([generation, waitFor('the inner password', innerPassword.problem)]);
  if (adminPassword.value === undefined || innerPassword.value === undefined) return generation;

  const { uid, resourceVersion } = observed.secrets.get(inner.name)?.metadata ?? {};
  const newInner = {
    username: INNER_USER_PREFIX + hashOf([uid, resourceVersion]).slice(0, 8),
    // A broker trims the password that it reads from its key file.
    password: innerPassword.value.replace(/^[\0- ]+|[\0- ]+$/g, ''),
  };
  const [credentials, why] = nextCredentials(
    { username: admin.name, password: adminPassword.value },
    newInner,
    context,
  );
  if (isDeepStrictEqual(credentials, observed.credentials)) return generation;
  return combine([
    generation,
    step('change', `the engine's logins: ${why}`, '', [{ type: 'saveCredentials', credentials }]),
  ]);
}

function nextCredentials(
  admin: Login,
  newInner: Login,
  { observed, groups, downPods }: MetadataContext,
): [Credentials, string] {
  const now = observed.credentials;
  if (!now) return [{ format: 1, admins: [admin], inner: [newInner], active: newInner.username }, 'first ones'];
  if (!isDeepStrictEqual(now.admins[0], admin))
    return [{ ...now, admins: [admin, ...now.admins] }, "add the admin's new password"];
  const [newest = newInner] = now.inner;
  if (newest.password !== newInner.password)
    return [{ ...now, inner: [newInner, ...now.inner] }, 'add a new inner user'];

  const brokers = [...observed.brokers.values()].map(({ value }) => value);
  const silent = groups.flatMap(({ pods }) => pods).filter((pod) => !observed.brokers.get(pod)?.value);
  const everywhere = ({ username, password }: Login): boolean =>
    brokers.every((broker) => !broker?.accounts || broker.accounts.get(username)?.user.password === password);
  // A broker creates the active inner user as it starts, so a broker that cannot start need not have that user yet.
  const cannotStart = (pod: string): boolean =>
    downPods.get(pod)?.isOverdue === true && downPods.get(pod)?.fault.symptom === 'cannot start';
  if (now.active !== newest.username) {
    const mayActivate = silent.every(cannotStart) && everywhere(newest);
    return [mayActivate ? { ...now, active: newest.username } : now, 'make the new inner user active'];
  }
  if (silent.length > 0 || brokers.includes(undefined)) return [now, ''];
  const admins = everywhere(admin) ? [admin] : now.admins;
  const inner = now.inner.filter(
    (login) => login === newest || brokers.some((broker) => broker?.innerUser === login.username),
  );
  return [{ ...now, admins, inner }, 'forget those that no broker has'];
}
