import { Construct } from 'constructs';
import { Grant, Limit, TRACE_TOPIC, UserEntry } from '../../model/entries/entries';
import { nameProblem, userSecretName } from '../../model/entries/entry-names';
import { popRetryResource } from '../../model/entries/pop-retries';
import { isSubscribable } from '../../model/entries/subscriptions';
import { fail } from '../support/diagnostics';
import { ICluster } from './entry-set';
import { Named, nameOf } from './named';
import { passwordSource, SecretKey } from './passwords';
import { grantsOf, mergeGrants, Policy } from './policies';
import { checkProps, checkScope } from '../support/props/check-props';

export interface UserOptions {
  /** A Super user may do anything from anywhere, so it takes no `sourceIps` and no 'Deny'. @default 'Normal' */
  readonly type?: 'Super' | 'Normal';
  /** @default true */
  readonly enabled?: boolean;
  /** Changing the Secret changes the password. @default a generated Secret, `<cluster>-user-<name>` */
  readonly passwordSecret?: SecretKey;
  /** @default none, so that all is denied until something is granted */
  readonly policies?: readonly Policy[];
}

export interface UserProps extends UserOptions {
  readonly cluster: ICluster;
  /** @default the construct's id */
  readonly name?: string;
}

export interface GrantOptions {
  /** Addresses or CIDRs that the grant applies to. @default any */
  readonly sourceIps?: readonly string[];
  /** The topic that the client writes its traces to. @default RocketMQ's own, if the cluster keeps traces */
  readonly traceTopic?: Named;
}

/** A user with its ACL, on every broker. Removing it, or one of its grants, revokes that. */
export class User extends Construct {
  readonly name: string;
  /** Where its password is, in the cluster's namespace. */
  readonly passwordSecret: Required<SecretKey>;
  /** @internal */
  readonly _cluster: ICluster;
  private readonly grants: Grant[] = [];
  /** They count only if the cluster keeps traces, which a group that is declared later may decide. */
  private readonly traceGrants: Grant[] = [];
  private readonly isSuper: boolean;
  private traceTopic?: string;
  private readonly topicsByGroup = new Map<string, Set<string>>();

  constructor(scope: Construct, id: string, props: UserProps) {
    super(checkScope(scope, id), id);
    props = checkProps(this, 'UserProps', props);
    const name = (this.name = props.name ?? id);
    const { host } = (this._cluster = props.cluster)._entries;
    if (!host.hasAuth)
      fail(this, `cluster ${host.ref.cluster} has no auth, so users and grants would do nothing; set auth on it`);
    const type = props.type ?? 'Normal';
    this.isSuper = type === 'Super';
    if (this.isSuper && host.owner) fail(this, "type is 'Super'; only the cluster's own chart can declare such a user");
    if (host.isExternal && props.passwordSecret !== undefined)
      fail(
        this,
        'passwordSecret is set, and an ExternalCluster reads no Secret; remove it, and give the password in the environment',
      );
    const password = passwordSource(
      this,
      'passwordSecret',
      props.passwordSecret,
      userSecretName(host.ref.cluster, name),
    );
    this.passwordSecret = { name: password.name, key: password.key };
    props.cluster._entries.add('users', this, name, () => {
      const grants = mergeGrants(this, [...this.grants, ...(host.hasTracing() ? this.traceGrants : [])]);
      if (grants.length > Limit.grantsPerUser) {
        fail(
          this,
          `it has grants on ${grants.length} resources, and the limit is ${Limit.grantsPerUser}; grant a prefix instead`,
        );
      }
      const enabled = Boolean(props.enabled ?? true);
      const { traceTopic } = this;
      return { name, type, enabled, password, grants, traceTopic, subscriptions: this.subscriptions() };
    });
    for (const policy of props.policies ?? []) this.add(this.grants, policy);
  }

  addPolicy(policy: Policy): void {
    this.add(this.grants, checkProps(this, 'User.addPolicy', { policy }).policy);
  }

  /** Lets it send to a topic, which may be declared elsewhere. A name may end in `*`. */
  grantPublish(topic: Named, options: GrantOptions = {}): void {
    const checked = checkProps(this, 'User.grantPublish', { topic, options }).options ?? {};
    this.add(this.grants, { resources: [`Topic:${nameOf(topic)}`], actions: ['Pub'], sourceIps: checked.sourceIps });
    this.grantTracing(checked);
  }

  /**
   * Lets it read a topic in a consumer group, with the group's retries. It subscribes the group to the topic, as the
   * group's `topics` does, unless a name ends in `*`.
   */
  grantConsume(topic: Named, group: Named, options: GrantOptions = {}): void {
    const checked = checkProps(this, 'User.grantConsume', { topic, group, options }).options ?? {};
    if (!nameOf(group)) fail(this, 'grantConsume has no consumer group; give the one that the user consumes in');
    // A remoting client in pop mode acknowledges a retry on the retry topic itself. A prefix covers that already.
    const retries = nameOf(group).endsWith('*') ? [] : [popRetryResource(nameOf(group))];
    const resources = [`Topic:${nameOf(topic)}`, `Group:${nameOf(group)}`, ...retries] as const;
    // A remoting consumer with no offset yet asks where a queue ends, which takes Get.
    this.add(this.grants, { resources, actions: ['Sub', 'Get'], sourceIps: checked.sourceIps });
    this.grantTracing(checked);
    this.subscribe(nameOf(group), nameOf(topic));
  }

  private subscribe(group: string, topic: string): void {
    if (!isSubscribable(topic) || nameProblem('consumerGroups', group, '', new Set())) return;
    this.topicsByGroup.set(group, (this.topicsByGroup.get(group) ?? new Set<string>()).add(topic));
    this._cluster._entries.grow({ group, topics: [topic] });
  }

  private subscriptions(): UserEntry['subscriptions'] {
    const groups = [...this.topicsByGroup.keys()].sort();
    if (groups.length === 0) return undefined;
    return groups.map((group) => ({ group, topics: [...(this.topicsByGroup.get(group) ?? [])].sort() }));
  }

  private grantTracing({ traceTopic, sourceIps }: GrantOptions): void {
    const policy: Policy = { resources: [`Topic:${nameOf(traceTopic ?? TRACE_TOPIC)}`], actions: ['Pub'], sourceIps };
    if (traceTopic) this.traceTopic = nameOf(traceTopic);
    this.add(traceTopic ? this.grants : this.traceGrants, policy);
  }

  private add(list: Grant[], policy: Policy): void {
    const grants = grantsOf(this, policy);
    if (this.isSuper && grants.some(({ sourceIps, decision }) => sourceIps.length > 0 || decision === 'Deny'))
      fail(
        this,
        "type is 'Super', and RocketMQ reads no policy of such a user, so sourceIps and 'Deny' would limit nothing; " +
          "make it 'Normal', with a policy of actions: ['All'] on resources: ['*']",
      );
    list.push(...grants);
    this._cluster._entries.grow(grants);
  }
}
