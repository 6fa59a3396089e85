/** Reads the login and the users' passwords from the environment, so that no manifest and no state holds one. */
import { existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { addressSource, AddressSettings } from '../../connection/address-source';
import { ClusterSource } from '../../connection/cluster-connection';
import {
  Declaration,
  DEFAULT_ENV_PREFIX,
  ExternalState,
  passwordsDirVariable,
  passwordVariable,
} from '../../model/external';
import { groupBy } from '../../support/collections';
import { decodeText } from '../../support/decode-text';
import { messageOf } from '../../support/text';
import { Identity } from './sighting';
import { signerFor } from './signature';

/** A chart's entries, with the cluster that is to have them. */
export interface Delivery {
  readonly declaration: Declaration;
  readonly source: ClusterSource;
  readonly identity: Identity;
}

const MOST_PASSWORD_BYTES = 4096;

/** To the address that the chart itself names. */
export function deliveryOf(state: ExternalState, env: NodeJS.ProcessEnv = process.env): Delivery {
  const { nameServers, clusterName, tls, envPrefix } = state;
  if (envPrefix === undefined)
    return deliveryTo(
      { nameServers, clusterName, tls, loginCure: 'set auth: true on the ExternalCluster' },
      state,
      env,
    );
  const [accessKey, secretKey] = [`${envPrefix}_ACCESS_KEY`, `${envPrefix}_SECRET_KEY`];
  const { [accessKey]: username, [secretKey]: password } = env;
  const loginCure = `set ${accessKey} and ${secretKey} to an admin's login`;
  if (!username || !password) throw new Error(`${username ? secretKey : accessKey} is not set; ${loginCure}`);
  return deliveryTo({ nameServers, clusterName, tls, login: { username, password }, loginCure }, state, env, envPrefix);
}

export function deliveryTo(
  address: AddressSettings,
  declaration: Declaration,
  env: NodeJS.ProcessEnv = process.env,
  envPrefix = DEFAULT_ENV_PREFIX,
): Delivery {
  const users = declaration.entries.users.map(({ name }) => name);
  const passwordCure = (user: string): string =>
    `set ${passwordVariable(envPrefix, user)}, or put it into the file ${user} of a directory that ${passwordsDirVariable(envPrefix)} names`;
  const { login } = address;
  const identity = {
    username: login?.username,
    sign: login && signerFor(login, declaration.owner),
    passwords: passwordsOf(users, envPrefix, env),
    passwordCure,
  };
  return { declaration, source: addressSource(address), identity };
}

function passwordsOf(users: readonly string[], envPrefix: string, env: NodeJS.ProcessEnv): Map<string, string> {
  const dirVariable = passwordsDirVariable(envPrefix);
  const dir = env[dirVariable];
  if (dir && !statSync(dir, { throwIfNoEntry: false })?.isDirectory())
    throw new Error(`${dirVariable} is ${dir}, which is no directory; name one with a file for each user`);
  const passwords = new Map<string, string>();
  for (const [variable, names] of groupBy(users, (user) => passwordVariable(envPrefix, user))) {
    const given = env[variable];
    if (given && names.length > 1)
      throw new Error(`${variable} would be the password of both ${names.join(' and ')}; use ${dirVariable} for them`);
    const flaw = given && flawOf(given);
    if (flaw) throw new Error(`cannot take a password from ${variable}, since ${flaw}; set it to only the password`);
    for (const name of names) {
      const password = given || (dir && existsSync(join(dir, name)) ? readPassword(join(dir, name)) : undefined);
      if (password) passwords.set(name, password);
    }
  }
  return passwords;
}

/** Such a password is not the one that the user's applications have, and would lock them out. */
function flawOf(password: string): string | undefined {
  if (password === '') return 'it is empty';
  if (/[\p{Cc}\ufffd]/u.test(password)) return 'it is not one line of UTF-8 text';
  return password.trim() === password ? undefined : 'it starts or ends with a space';
}

/** The file's one line. Its content stays out of every message. */
function readPassword(file: string): string {
  try {
    const stats = statSync(file);
    if (!stats.isFile() || stats.size > MOST_PASSWORD_BYTES)
      throw new Error(`it is no file of at most ${MOST_PASSWORD_BYTES} bytes`);
    const password = decodeText(readFileSync(file)).replace(/[\r\n]+$/, '');
    const flaw = flawOf(password);
    if (flaw) throw new Error(flaw);
    return password;
  } catch (cause) {
    throw new Error(`cannot take a password from ${file}, since ${messageOf(cause)}; put only the password into it`, {
      cause,
    });
  }
}
