/** What the cluster's chart lets applications' charts declare, and the Role with which a team deploys its own. */
import { k8s } from 'cdk8s-plus-27';
import { Construct, IConstruct } from 'constructs';
import { Bounds, ClusterRef } from '../../model/desired-state';
import { Label, publicationName, publicationShardName } from '../../model/names';
import { PodProps } from '../pods/pod-props';
import { objectMeta } from '../pods/pod-template';
import { checkCount, checkName } from '../support/checks';
import { fail, show } from '../support/diagnostics';
import { ManagedObject } from '../support/managed-object';
import { AclAction, AclResource, grantsOf } from './policies';

/** What an application may grant its users, beyond the topics and consumer groups that it declares. */
export interface AllowedGrant {
  readonly resources: readonly AclResource[];
  readonly actions: readonly AclAction[];
}

/** Entries that brokers already have. A name may end in `*`. Once one is adopted, it can be taken out here. */
export interface AdoptOptions {
  /** @default none */
  readonly topics?: readonly string[];
  /** @default none */
  readonly consumerGroups?: readonly string[];
  /** An application never gets a Super user. @default none */
  readonly users?: readonly string[];
}

/** Who deploys an application's chart, as in a RoleBinding. */
export interface ApplicationSubject {
  readonly kind: 'ServiceAccount' | 'User' | 'Group';
  readonly name: string;
  /** A ServiceAccount's. @default the cluster's namespace */
  readonly namespace?: string;
}

/** Widens or narrows what one owner's chart may declare. */
export interface ApplicationOptions {
  /**
   * Every topic, consumer group and user of this owner must start with one of these, and no other application's may.
   * The owner may grant anything that starts so, whoever made it.
   * @default any name that is free
   */
  readonly prefixes?: readonly string[];
  /** The most queues of all its topics together, as on one broker group. @default no limit */
  readonly maxQueues?: number;
  /**
   * Secrets that its users may take their passwords from. A name may end in `*`.
   * @default generated ones, and those with the label `cdk8s-rocketmq/owner: <owner>`
   */
  readonly secrets?: readonly string[];
  /**
   * What it may grant of others' topics and consumer groups, of dead letters, or of the cluster. Under `auth`, another's
   * topic in a group's `topics` needs `Sub` here. A name may end in `*`, and a 'Deny' is always allowed.
   * @default nothing
   */
  readonly grants?: readonly AllowedGrant[];
  /**
   * What it may take over, with the right to change and delete it. A name may end in `*`, and is needed only until that
   * entry has been adopted.
   * @default nothing
   */
  readonly adopt?: AdoptOptions;
  /** They get a Role, `<cluster>-from-<owner>`, that writes this owner's ConfigMaps and no others. @default no Role */
  readonly subjects?: readonly ApplicationSubject[];
}

export type Applications = Readonly<Record<string, ApplicationOptions>>;

const sortedOwners = (applications: Applications): [string, ApplicationOptions][] =>
  Object.entries(applications).sort(([a], [b]) => (a < b ? -1 : 1));

export function boundsIn(scope: IConstruct, applications: Applications = {}): Bounds[] | undefined {
  const all = sortedOwners(applications).map(([owner, options]) => checkedBounds(scope, owner, options));
  const prefixes = all.flatMap(({ owner, prefixes: own }) => own.map((prefix) => ({ owner, prefix })));
  for (const { owner, prefix } of prefixes) {
    const wider = prefixes.find((other) => other.owner !== owner && prefix.startsWith(other.prefix));
    if (wider) {
      const clash = `the prefix ${show(prefix)} of ${owner} lies within ${show(wider.prefix)} of ${wider.owner}`;
      fail(scope, `in applications, ${clash}; give each owner names of its own`);
    }
  }
  return all.length > 0 ? all : undefined;
}

function checkList(
  scope: IConstruct,
  prop: string,
  given: readonly string[] = [],
  form: RegExp,
  cure: string,
): string[] {
  const wrong = given.find((name) => !form.test(name));
  if (wrong !== undefined) fail(scope, `${prop} has ${show(wrong)}; ${cure}`);
  return [...given];
}

const checkNames = (scope: IConstruct, prop: string, given?: readonly string[]): string[] =>
  checkList(scope, prop, given, /^(\*|[\w%|.@-]+\*?)$/, "give a name, which may end in '*'");

export const adoptionOf = (scope: IConstruct, prop: string, adopt: AdoptOptions = {}): Bounds['adopt'] => ({
  topics: checkNames(scope, `${prop}.topics`, adopt.topics),
  consumerGroups: checkNames(scope, `${prop}.consumerGroups`, adopt.consumerGroups),
  users: checkNames(scope, `${prop}.users`, adopt.users),
});

function checkedBounds(scope: IConstruct, owner: string, options: ApplicationOptions): Bounds {
  checkName(scope, 'in applications, the owner', owner);
  const place = `applications[${show(owner)}]`;
  const { prefixes, maxQueues, secrets, grants = [], adopt } = options;
  if (prefixes?.length === 0) fail(scope, `${place}.prefixes is empty; give at least one, or leave it out`);
  for (const grant of grants) grantsOf(scope, grant);
  return {
    owner,
    prefixes: checkList(
      scope,
      `${place}.prefixes`,
      prefixes,
      /^\w[\w%|.@-]*$/,
      `give the start of a name with no '*', such as '${owner}-'`,
    ),
    maxQueues: maxQueues === undefined ? undefined : checkCount(scope, `${place}.maxQueues`, maxQueues, 0, 2 ** 31 - 1),
    secrets: checkNames(scope, `${place}.secrets`, secrets),
    grants: grants.map(({ resources, actions }) => ({ resources: [...resources], actions: [...actions] })),
    adopt: adoptionOf(scope, `${place}.adopt`, adopt),
  };
}

const RBAC = 'rbac.authorization.k8s.io';
/** They hold more than ten thousand topics. */
const SHARDS_IN_ROLE = 16;

/**
 * Every right is tied to names, `create` too: a team that could create any ConfigMap could pose as another owner.
 * Kubernetes knows the name of an object that is being created only in a server-side apply.
 */
export function addApplicationRoles(
  scope: Construct,
  ref: ClusterRef,
  props: PodProps & { readonly applications?: Applications },
): void {
  const { cluster, namespace } = ref;
  for (const [owner, { subjects = [] }] of sortedOwners(props.applications ?? {})) {
    if (subjects.length === 0) continue;
    const name = publicationName(cluster, owner);
    const metadata = objectMeta(scope, props, name, namespace, { [Label.cluster]: cluster, [Label.owner]: owner });
    const shards = Array.from({ length: SHARDS_IN_ROLE }, (_, i) => publicationShardName(cluster, owner, i));
    const rule: k8s.PolicyRule = {
      apiGroups: [''],
      resources: ['configmaps'],
      resourceNames: [name, ...shards],
      verbs: ['get', 'list', 'watch', 'create', 'update', 'patch', 'delete'],
    };
    const binding: unknown = k8s.KubeRoleBinding.manifest({
      metadata,
      roleRef: { apiGroup: RBAC, kind: 'Role', name },
      subjects: subjects.map((subject) => subjectOf(scope, owner, subject, namespace)),
    });
    new ManagedObject(scope, `Role:${owner}`, k8s.KubeRole.manifest({ metadata, rules: [rule] }));
    new ManagedObject(scope, `RoleBinding:${owner}`, binding);
  }
}

function subjectOf(
  scope: IConstruct,
  owner: string,
  { kind, name, namespace }: ApplicationSubject,
  here: string,
): k8s.Subject {
  const place = `applications[${show(owner)}].subjects`;
  if (!name) fail(scope, `${place} has a ${kind} with no name; give its name`);
  if (kind === 'ServiceAccount') return { kind, name, namespace: namespace ?? here };
  if (namespace !== undefined) fail(scope, `${place} gives the ${kind} ${show(name)} a namespace; remove it`);
  return { apiGroup: RBAC, kind, name };
}
