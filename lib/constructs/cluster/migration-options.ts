/** The prop `migrateFrom`, and the checks that need nothing but its own value. */
import { IConstruct } from 'constructs';
import { Migration } from '../../model/migration';
import { checkSecretKey } from '../messaging/passwords';
import { ExternalTls, externalTlsOf } from '../network/external-tls';
import { checkAddresses, checkObjectName } from '../support/checks';
import { fail, show } from '../support/diagnostics';
import { checkNamePatterns } from './name-patterns';

export type MigrationStage = 'JOIN' | 'DRAIN' | 'BACK';

/** The login of an admin of the old cluster: under ACL 1.0 its access key and its secret key. */
export interface MigrationAuth {
  /** A Secret in this cluster's namespace. Keep it until `migrateFrom` has been removed and that has been deployed. */
  readonly secretName: string;
  /** @default 'username' */
  readonly usernameKey?: string;
  /** @default 'password' */
  readonly passwordKey?: string;
}

/** A name in `unorderedTopics`, `broadcastGroups` or `carryOver` may end in `*`. */
export interface MigrationOptions {
  /** The old cluster's name servers, as RocketMQ writes them: 'host:port;host:port'. */
  readonly nameServers: string;
  /**
   * With 'JOIN' both clusters take messages. 'DRAIN' closes the old brokers and waits until they have been read.
   * 'BACK' reopens them, and drains this cluster's.
   */
  readonly stage: MigrationStage;
  /** The old brokers' `brokerClusterName`. @default the only other cluster that the old name servers know */
  readonly clusterName?: string;
  /** @default none: the old brokers ask for no login */
  readonly auth?: MigrationAuth;
  /** Whether the engine dials the old servers with TLS. @default false */
  readonly tls?: boolean | ExternalTls;
  /** Ordered topics that may lose their order, and so move with no pause. @default none: declare each with the type 'FIFO' */
  readonly unorderedTopics?: readonly string[];
  /**
   * Consumer groups that broadcast, and whose instances you keep running throughout. One that is offline skips messages.
   * @default none: such a group stands in the way
   */
  readonly broadcastGroups?: readonly string[];
  /**
   * Consumer groups that stay offline. Their unread messages are copied to their retry topic on the other side, where
   * order is not kept, tags are not filtered, and only push consumers read.
   * @default none: a drain waits for every group
   */
  readonly carryOver?: readonly string[];
  /** Copies the old accounts, with their passwords and rights. With `false` the chart declares them all. @default true */
  readonly copyUsers?: boolean;
  /**
   * Your word that every client which an address whitelist lets in has a login too. The new brokers have no whitelists.
   * @default false: a whitelist stands in the way
   */
  readonly dropWhitelists?: boolean;
  /**
   * Your word that the old cluster's clients and brokers can resolve and reach this cluster's pods.
   * @default false: `externalAccess` must expose the brokers, or they must be on the host's network
   */
  readonly clientsReachPods?: boolean;
}

/** What `migrateFrom` says by itself. */
export type DeclaredMigration = Omit<Migration, 'isReachable' | 'settings'>;

export function declaredMigration(scope: IConstruct, options: MigrationOptions): DeclaredMigration {
  const { clusterName, auth, copyUsers = true, dropWhitelists = false } = options;
  if (clusterName !== undefined && !/^\S{1,255}$/.test(clusterName)) {
    const cure = "give the old brokers' brokerClusterName, or leave it out";
    fail(scope, `migrateFrom.clusterName is ${show(clusterName)}; ${cure}`);
  }
  const names = (prop: 'unorderedTopics' | 'broadcastGroups' | 'carryOver'): string[] =>
    checkNamePatterns(scope, `migrateFrom.${prop}`, options[prop]);
  return {
    stage: options.stage,
    nameServers: checkAddresses(scope, 'migrateFrom.nameServers', options.nameServers),
    clusterName,
    auth: auth && loginOf(scope, auth),
    tls: externalTlsOf(scope, 'migrateFrom.tls', options.tls),
    unorderedTopics: names('unorderedTopics'),
    broadcastGroups: names('broadcastGroups'),
    carryOver: names('carryOver'),
    copyUsers,
    dropWhitelists,
  };
}

function loginOf(scope: IConstruct, auth: MigrationAuth): Migration['auth'] {
  const { secretName, usernameKey = 'username', passwordKey = 'password' } = auth;
  if (usernameKey === passwordKey)
    fail(scope, `migrateFrom.auth has ${show(passwordKey)} as both usernameKey and passwordKey; give each its own key`);
  return {
    secretName: checkObjectName(scope, 'migrateFrom.auth.secretName', secretName, 'a Secret'),
    usernameKey: checkSecretKey(scope, 'migrateFrom.auth.usernameKey', usernameKey),
    passwordKey: checkSecretKey(scope, 'migrateFrom.auth.passwordKey', passwordKey),
  };
}
