import { Duration } from 'cdk8s';
import { IConstruct } from 'constructs';
import { checkCount } from '../support/checks';
import { fail } from '../support/diagnostics';
import { wholeSeconds } from '../support/durations';
import { SecretKey } from './passwords';

export interface CacheOptions {
  /** @default 1000 for users and ACLs, 10000 for decisions */
  readonly maxEntries?: number;
  /** @default 10 minutes for users and ACLs, 1 minute for decisions */
  readonly expireAfter?: Duration;
}

export interface RefreshingCacheOptions extends CacheOptions {
  /** @default Duration.minutes(1) */
  readonly refreshAfter?: Duration;
}

/** ACL 2.0. `{}` turns it on with generated passwords. */
export interface AuthOptions {
  /** With `false`, any user that can log in may do anything. @default true */
  readonly authorization?: boolean;
  /**
   * With 'PROXY' brokers only store the users, and let anyone who reaches them do anything. It needs a proxy and network policies.
   * @default 'EVERYWHERE': brokers check every call, and so does a proxy
   */
  readonly enforcement?: 'EVERYWHERE' | 'PROXY';
  /** The first Super user. @default 'admin' */
  readonly adminName?: string;
  /** @default a generated Secret, `<cluster>-user-<adminName>` */
  readonly adminPasswordSecret?: SecretKey;
  /**
   * The password with which brokers and the engine call brokers. Changing it restarts the brokers.
   * @default a generated Secret, `<cluster>-inner`
   */
  readonly innerPasswordSecret?: SecretKey;
  /** 'STATEFUL' remembers each connection's decisions, so a revocation waits for them to expire. @default 'STATELESS' */
  readonly strategy?: 'STATELESS' | 'STATEFUL';
  /** Request codes that need no login. @default none */
  readonly authenticationWhitelist?: readonly number[];
  /** Request codes that need no permission. @default none */
  readonly authorizationWhitelist?: readonly number[];
  /** @default RocketMQ's defaults */
  readonly userCache?: RefreshingCacheOptions;
  /** @default RocketMQ's defaults */
  readonly aclCache?: RefreshingCacheOptions;
  /** For the 'STATEFUL' strategy. @default RocketMQ's defaults */
  readonly decisionCache?: CacheOptions;
  /**
   * Imports ACL 1.0 accounts at start, from a Secret whose key is 'plain_acl.yml' unless you name another. With `true`
   * you mount the file yourself, at `$ROCKETMQ_HOME/conf/plain_acl.yml`.
   * @default false
   */
  readonly migrateFromV1?: SecretKey | boolean;
}

const PACKAGE = 'org.apache.rocketmq';

const migrates = ({ migrateFromV1 }: AuthOptions, server: 'broker' | 'proxy'): boolean | undefined =>
  server === 'broker' ? migrateFromV1 && true : undefined;

/** A server's auth settings, but for its own credentials, which it reads from a Secret. */
export function authSettings(scope: IConstruct, auth: AuthOptions, server: 'broker' | 'proxy'): Record<string, string> {
  const enforces = server === 'proxy' || auth.enforcement !== 'PROXY';
  const stateful = auth.strategy === 'STATEFUL';
  if (auth.decisionCache && !stateful)
    fail(scope, "auth.decisionCache has no effect; remove it, or set auth.strategy to 'STATEFUL'");
  const settings: Record<string, string | number | boolean | undefined> = {
    authenticationEnabled: enforces,
    authorizationEnabled: enforces && (auth.authorization ?? true),
    migrateAuthFromV1Enabled: migrates(auth, server),
  };
  const cache = (
    prefix: string,
    prop: string,
    { maxEntries, expireAfter, refreshAfter }: RefreshingCacheOptions = {},
  ): void => {
    if (maxEntries !== undefined)
      settings[`${prefix}CacheMaxNum`] = checkCount(scope, `auth.${prop}.maxEntries`, maxEntries, 1, 2 ** 31 - 1);
    settings[`${prefix}CacheExpiredSecond`] =
      expireAfter && wholeSeconds(scope, `auth.${prop}.expireAfter`, expireAfter);
    settings[`${prefix}CacheRefreshSecond`] =
      refreshAfter && wholeSeconds(scope, `auth.${prop}.refreshAfter`, refreshAfter);
  };
  cache('user', 'userCache', auth.userCache);
  cache('acl', 'aclCache', auth.aclCache);
  for (const [step, Step] of [
    ['authentication', 'Authentication'],
    ['authorization', 'Authorization'],
  ] as const) {
    settings[`${step}MetadataProvider`] =
      server === 'proxy'
        ? `${PACKAGE}.proxy.auth.Proxy${Step}MetadataProvider`
        : `${PACKAGE}.auth.${step}.provider.Local${Step}MetadataProvider`;
    settings[`${step}Strategy`] =
      `${PACKAGE}.auth.${step}.strategy.${stateful ? 'Stateful' : 'Stateless'}${Step}Strategy`;
    const codes = auth[`${step}Whitelist`]?.map((code) =>
      checkCount(scope, `a code in auth.${step}Whitelist`, code, 0, 999_999),
    );
    settings[`${step}Whitelist`] = codes?.join(',') || undefined;
    cache(`stateful${Step}`, 'decisionCache', auth.decisionCache);
  }
  return Object.fromEntries(
    Object.entries(settings).flatMap(([key, value]) => (value === undefined ? [] : [[key, String(value)]])),
  );
}
