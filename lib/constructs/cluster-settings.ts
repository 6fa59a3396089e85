import { Duration } from 'cdk8s';
import { IConstruct } from 'constructs';
import { AuthOptions, authSettings } from './auth';
import { checkCount } from './checks';
import { wholeSeconds } from './durations';
import { ReconcilerOptions } from './reconciler';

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
  /** Makes brokers require a login. `true` is the same as `{}`. @default false: anyone who can reach a broker may do anything */
  readonly auth?: AuthOptions | boolean;
  /**
   * The delays that a producer chooses by level, from level 1. A Java consumer's retries start at level 3.
   * @default RocketMQ's 18 levels from 1 s to 2 h
   */
  readonly delayLevels?: readonly Duration[];
}

export const authOf = ({ auth }: ClusterSettings): AuthOptions | undefined => (auth === true ? {} : auth || undefined);

/** What the settings add to every broker's config. */
export function clusterConfig(scope: IConstruct, settings: ClusterSettings): Record<string, string> {
  const auth = authOf(settings);
  const levels = settings.delayLevels?.map((level, i) => `${wholeSeconds(scope, `delayLevels[${i}]`, level)}s`);
  if (levels) checkCount(scope, 'the length of delayLevels', levels.length, 1, 64);
  return { ...(auth && authSettings(scope, auth)), ...(levels && { messageDelayLevel: levels.join(' ') }) };
}
