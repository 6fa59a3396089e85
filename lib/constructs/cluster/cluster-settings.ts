import { Duration } from 'cdk8s';
import { IConstruct } from 'constructs';
import { DataSource, Discard } from '../../model/desired-state';
import { ApplicationOptions } from '../messaging/applications';
import { AuthOptions, authSettings } from '../messaging/auth';
import { NetworkPolicyOptions } from '../network/policy-options';
import { checkCount } from '../support/checks';
import { fail, show } from '../support/diagnostics';
import { wholeSeconds } from '../support/durations';
import { MigrationOptions } from './migration-options';
import { checkNamePatterns } from './name-patterns';
import { ReconcilerOptions } from './reconciler';

/** A name may end in `*`. What is discarded stays on the group's claims, where no consumer can read it. */
export interface DiscardOptions {
  /** Topics whose messages there may go unread, even if they live nowhere else. @default none */
  readonly topics?: readonly string[];
  /** Consumer groups that are abandoned, or as 'group@topic' one topic that a group no longer reads. @default none */
  readonly consumerGroups?: readonly string[];
  /** Consumer groups whose dead letters may go. '%TRANSACTIONS%' stands for transactions that never ended. @default none */
  readonly deadLetters?: readonly string[];
  /**
   * Broker groups, each by its whole name, that may go though they are down, or hold messages that cannot be counted.
   * What can be counted is still waited for. Take the name out again once the group has gone.
   * @default none
   */
  readonly brokerGroups?: readonly string[];
}

/** What a claim takes as its `dataSource`. It must be in the cluster's namespace. */
export interface RestoreSource {
  /** @default the core group, which has PersistentVolumeClaim */
  readonly apiGroup?: string;
  readonly kind: string;
  readonly name: string;
}

/** Settings of a whole cluster. Among stand-alone `BrokerGroup`s, the first one gives them. */
export interface ClusterSettings {
  /**
   * Whether removing or renaming the whole cluster is refused. Without it everything goes, undrained, but the claims.
   * @default true
   */
  readonly deletionProtection?: boolean;
  /**
   * The pod that does the stateful steps under GitOps. With `false` there is none, and the CLI's `apply` does them.
   * @default a small Deployment on 'node:22-slim'
   */
  readonly reconciler?: ReconcilerOptions | false;
  /**
   * With `{}` or `true` brokers require a login. With `false` anyone who can reach a broker may do anything.
   * @default none: it must be said
   */
  readonly auth?: AuthOptions | boolean;
  /**
   * Closes every port of the servers to all but the cluster's own pods and those that it names. `true` is the same as
   * `{}`. With `false` nothing is closed. It must be said with `hostNetwork` or exposed brokers.
   * @default `{}` with both `auth` and `proxy`; or else only replication, the VIP port, controllers and the dashboard are closed
   */
  readonly networkPolicies?: NetworkPolicyOptions | boolean;
  /**
   * What each application's chart may declare, by its owner.
   * @default an owner takes any name that is free, grants only what it declares, and adopts nothing
   */
  readonly applications?: Readonly<Record<string, ApplicationOptions>>;
  /**
   * The delays that a producer chooses by level, from level 1. A Java consumer's retries start at level 3.
   * @default RocketMQ's 18 levels from 1 s to 2 h
   */
  readonly delayLevels?: readonly Duration[];
  /** The share of the groups that a roll may take out of service at once, from 1 to 50. At least one is. @default 25 */
  readonly maxRollingPercent?: number;
  /** What a group that is being removed, or a topic that is being moved, need not wait for. @default it waits for everything */
  readonly discardOnDrain?: DiscardOptions;
  /**
   * Lets a group go on without messages that went with a volume, that a restart would drop with an emptyDir, or that
   * are timed and long overdue. Each entry names one loss, as the engine's message gives it, and counts for no other.
   * @default none: the group stays down until its volume is back, and such a restart waits
   */
  readonly acceptDataLoss?: readonly string[];
  /**
   * Stops every server but the reconciler, in order, and keeps the volumes. Take it away to start them again.
   * @default false
   */
  readonly stopped?: boolean;
  /**
   * Holds the engine's changes back, as the CLI's `pause` does. The engine still keeps brokers serving, and
   * repairs accidents. Take it away to go on.
   * @default false
   */
  readonly paused?: boolean;
  /**
   * For each broker group, by its name, a copy of one member's volume: a VolumeSnapshot's name, or another data source.
   * Every member starts on that copy. The group must have no claims yet. Take it away once the group has opened.
   * @default none: a new group starts empty
   */
  readonly restoreFrom?: Readonly<Record<string, string | RestoreSource>>;
  /**
   * Moves in from a running cluster of RocketMQ 4.9 or 5, stage by stage, while its clients go on. It never stops or
   * deletes anything there. Take it away once 'DRAIN' or 'BACK' has ended.
   * @default none
   */
  readonly migrateFrom?: MigrationOptions;
}

/** Reads a prop that is `true`, `false` or its options. */
export const optionsOf = <T extends object>(prop: T | boolean | undefined): Partial<T> | undefined =>
  prop === true ? {} : prop || undefined;

export const authOf = ({ auth }: ClusterSettings): AuthOptions | undefined => optionsOf(auth);

/** What the settings add to every broker's config. */
export function clusterConfig(scope: IConstruct, settings: ClusterSettings): Record<string, string> {
  const auth = authOf(settings);
  const levels = settings.delayLevels?.map((level, i) => `${wholeSeconds(scope, `delayLevels[${i}]`, level)}s`);
  if (levels) checkCount(scope, 'the length of delayLevels', levels.length, 1, 64);
  return { ...(auth && authSettings(scope, auth, 'broker')), ...(levels && { messageDelayLevel: levels.join(' ') }) };
}

export const CLUSTER_SETTINGS = [
  'deletionProtection',
  'reconciler',
  'auth',
  'networkPolicies',
  'applications',
  'delayLevels',
  'maxRollingPercent',
  'discardOnDrain',
  'acceptDataLoss',
  'stopped',
  'paused',
  'restoreFrom',
  'migrateFrom',
] as const;

export const settingsIn = (props: ClusterSettings): ClusterSettings =>
  Object.fromEntries(CLUSTER_SETTINGS.map((prop) => [prop, props[prop]]));

/** The settings go to the cluster's state alone, so the props that its servers share must not carry them. */
export function withoutSettings<T extends ClusterSettings>(props: T): Omit<T, keyof ClusterSettings> {
  const others = { ...props };
  for (const prop of CLUSTER_SETTINGS) delete others[prop];
  return others;
}

const SUBSCRIPTION = /^[\w%|+-]+@[\w%|+-]+$/;

export function discardOf(scope: IConstruct, { discardOnDrain = {} }: ClusterSettings): Discard {
  const names = (prop: keyof DiscardOptions): string[] =>
    checkNamePatterns(scope, `discardOnDrain.${prop}`, discardOnDrain[prop]);
  const brokerGroups = names('brokerGroups');
  const pattern = brokerGroups.find((name) => name.endsWith('*'));
  if (pattern) fail(scope, `discardOnDrain.brokerGroups has ${show(pattern)}; give each group's whole name`);
  return {
    topics: names('topics'),
    consumerGroups: checkNamePatterns(
      scope,
      'discardOnDrain.consumerGroups',
      discardOnDrain.consumerGroups,
      SUBSCRIPTION,
    ),
    deadLetters: names('deadLetters'),
    ...(brokerGroups.length > 0 && { brokerGroups }),
  };
}

export function acceptedLossesOf(scope: IConstruct, { acceptDataLoss = [] }: ClusterSettings): string[] | undefined {
  if (!acceptDataLoss.every((name) => /^[a-z0-9-]+:[0-9a-f]{12}(\.[0-9a-f]{12}|\.without\d)*(:all)?$/.test(name))) {
    const cure = "give a list of the names that status prints, such as ['orders-0:5f1c09ab73de']";
    fail(scope, `acceptDataLoss is ${show(acceptDataLoss)}; ${cure}`);
  }
  return acceptDataLoss.length > 0 ? [...acceptDataLoss] : undefined;
}

export function dataSourceOf(
  scope: IConstruct,
  { restoreFrom }: ClusterSettings,
  group: string,
): DataSource | undefined {
  const given = restoreFrom && Object.hasOwn(restoreFrom, group) ? restoreFrom[group] : undefined;
  if (given === undefined) return undefined;
  const { apiGroup, kind, name } =
    typeof given === 'string' ? { apiGroup: 'snapshot.storage.k8s.io', kind: 'VolumeSnapshot', name: given } : given;
  const place = `restoreFrom[${show(group)}]`;
  if (!/^[a-z0-9]([a-z0-9.-]{0,251}[a-z0-9])?$/.test(name))
    fail(scope, `${place} names ${show(name)}; give the name of an object in the cluster's namespace`);
  // Kubernetes drops such a source without a word, and makes an empty volume.
  if (!apiGroup && kind !== 'PersistentVolumeClaim')
    fail(scope, `${place} has the kind ${show(kind)} and no apiGroup; add that, or give only a VolumeSnapshot's name`);
  return { apiGroup, kind, name };
}
