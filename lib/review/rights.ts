/** Who has rights in the cluster's namespace, where its passwords and its desired state are, and who has a dashboard login. */
import * as z from 'zod/mini';
import { Access } from '../engine/plan/risks';
import { batches, groupBy } from '../support/collections';
import { ClusterRef, generatedSecretsOf } from '../model/desired-state';
import { Manifest, roleOf } from '../model/manifest';
import { engineName, reconcilerName } from '../model/names';
import { some } from '../support/text';
import { workloadsIn } from './servers';
import { listOf, readAs, Shipped } from './shipped';
import { compareWays, Way } from './ways-in';

const Names = listOf(z.string());
const Role = z.object({ rules: listOf(z.object({ resources: Names, verbs: Names, resourceNames: Names })) });
const Binding = z.object({
  roleRef: z.object({ kind: z.string(), name: z.string() }),
  subjects: listOf(z.object({ kind: z.string(), name: z.string(), namespace: z.optional(z.string()) })),
});

type Rule = z.infer<typeof Role>['rules'][number];

/** One subject of a RoleBinding. */
interface Bound extends Pick<Way, 'subject' | 'name'> {
  /** As `Kind name`. */
  readonly role: string;
  /** Absent if the role is not among the manifests. */
  readonly rules?: readonly Rule[];
}

function boundIn(objects: readonly Manifest[], namespace: string): Bound[] {
  const roles = new Map(readAs(objects, /^Role$/, Role).map(({ metadata, rules }) => [`Role ${metadata.name}`, rules]));
  return readAs(objects, /^RoleBinding$/, Binding).flatMap(({ roleRef, subjects }) => {
    const role = `${roleRef.kind} ${roleRef.name}`;
    return subjects.map(({ kind, name, namespace: home = namespace }) => ({
      subject: kind,
      name: kind === 'ServiceAccount' ? `${home}/${name}` : name,
      role,
      rules: roles.get(role),
    }));
  });
}

function waysOf({ subject, name, role, rules }: Bound, namespace: string): Way[] {
  const rights = rules?.flatMap(({ resources, verbs, resourceNames }) =>
    resources.map((resource) => ({
      verb: verbs.toSorted().join('+'),
      on: `${resource}${resourceNames.length > 0 ? ` ${some(resourceNames)}` : ''} in namespace ${namespace}`,
    })),
  ) ?? [{ verb: 'act as', on: `${role} in namespace ${namespace}` }];
  return rights.map((right) => ({ kind: 'kubernetes', subject, name, ...right }));
}

function boundInCluster({ objects, others }: Shipped, namespace: string): Record<'reconcilers' | 'rest', Bound[]> {
  const accounts = objects.filter((object) => object.kind === 'ServiceAccount' && roleOf(object) === 'reconciler');
  const own = new Set(accounts.map(({ metadata }) => `ServiceAccount ${namespace}/${metadata.name}`));
  const isOwn = ({ subject, name }: Bound): boolean => own.has(`${subject} ${name}`);
  const all = boundIn([...objects, ...others], namespace);
  return { reconcilers: all.filter(isOwn), rest: all.filter((one) => !isOwn(one)) };
}

/** The reconciler's rights come with the library, so its own account is left out. */
export const kubernetesRights = (shipped: Shipped, namespace: string): Way[] =>
  boundInCluster(shipped, namespace).rest.flatMap((bound) => waysOf(bound, namespace));

const has = (list: readonly string[], item: string): boolean => list.includes(item) || list.includes('*');

const allows = (rule: Rule, verb: string, resource: string, names: readonly string[]): boolean =>
  has(rule.verbs, verb) &&
  has(rule.resources, resource) &&
  (rule.resourceNames.length === 0 || (names.length > 0 && names.every((name) => rule.resourceNames.includes(name))));

/** The part of a rule that none of `held` allows. */
const beyond = (held: readonly Rule[], { resources, verbs, resourceNames }: Rule): Rule[] =>
  resources
    .map((resource) => ({
      resources: [resource],
      resourceNames,
      verbs: verbs.filter((verb) => !held.some((rule) => allows(rule, verb, resource, resourceNames))),
    }))
    .filter((rule) => rule.verbs.length > 0);

const hasWildcard = ({ resources, verbs }: Rule): boolean => [...resources, ...verbs].includes('*');

/** What the reconciler may newly do. Of a new one, that is only what the library never gives: a wildcard, or another role. */
export function newRightsOfReconciler(old: Shipped, current: Shipped): Access[] {
  if (!current.desired) return [];
  const { namespace, cluster } = current.desired;
  const boundOn = (shipped: Shipped): Bound[] =>
    boundInCluster(shipped, namespace).reconcilers.filter(
      ({ name }) => name === `${namespace}/${reconcilerName(cluster)}`,
    );
  const before = boundOn(old);
  // Its Role names each generated Secret, so that it can label them. A new user is news already.
  const resourceNames = [
    engineName(cluster),
    ...generatedSecretsOf(current.desired.auth, current.desired.entries.users),
  ];
  const labelling = { resources: ['secrets'], verbs: ['patch'], resourceNames };
  const held = [...before.flatMap(({ rules = [] }) => rules), labelling];
  const gained = (rules: readonly Rule[]): Rule[] =>
    before.length > 0 ? rules.flatMap((rule) => beyond(held, rule)) : rules.filter(hasWildcard);
  const after = boundOn(current).map((bound) => ({ ...bound, rules: bound.rules && gained(bound.rules) }));
  const ways = (all: readonly Bound[]): Way[] => all.flatMap((bound) => waysOf(bound, namespace));
  return [...(compareWays(ways(before), ways(after)).grants ?? [])];
}

/** Those of Kubernetes' own roles that read every Secret of a namespace. */
const READ_SECRETS = ['ClusterRole edit', 'ClusterRole admin', 'ClusterRole cluster-admin'];

/** Who has rights to the copies of passwords in other namespaces, besides the reconciler that fills them. */
export function rightsToCopies(
  ref: ClusterRef,
  { desired, publications }: Shipped,
  objectsIn: (namespace: string) => readonly Manifest[],
): Way[] {
  const copies = [desired?.index, ...publications]
    .flatMap((chart) => chart?.clientSecrets ?? [])
    .filter(({ user }) => user !== undefined);
  const filler = `ServiceAccount ${ref.namespace}/${reconcilerName(ref.cluster)}`;
  return [...groupBy(copies, ({ namespace }) => namespace)].flatMap(([namespace, secrets]) => {
    const reachesCopy = ({ resources, resourceNames }: Rule): boolean =>
      has(resources, 'secrets') &&
      (resourceNames.length === 0 || secrets.some(({ name }) => resourceNames.includes(name)));
    return boundIn(objectsIn(namespace), namespace)
      .filter(
        ({ subject, name, role, rules }) => `${subject} ${name}` !== filler && (rules ?? READ_SECRETS.includes(role)),
      )
      .flatMap((bound) => waysOf({ ...bound, rules: bound.rules?.filter(reachesCopy) }, namespace));
  });
}

/** The container that writes a dashboard's logins gets each name, followed by 1 for an admin. */
export function dashboardLogins(shipped: Shipped): Way[] {
  return workloadsIn(shipped).flatMap(({ metadata, spec }) => {
    const args = spec.template.spec.initContainers.find(({ name }) => name === 'write-logins')?.args ?? [];
    return batches(args, 2).flatMap(([name = '', isAdmin]) =>
      ['sign in to', ...(isAdmin === '1' ? ['administer the cluster in'] : [])].map((verb): Way => ({
        kind: 'user',
        subject: 'login',
        name,
        verb,
        on: metadata.name,
      })),
    );
  });
}
