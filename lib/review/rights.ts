/** Who has rights in the cluster's namespace, where its passwords and its desired state are, and who has a dashboard login. */
import * as z from 'zod/mini';
import { batches } from '../model/collections';
import { roleOf } from '../model/manifest';
import { some } from '../model/text';
import { workloadsIn } from './servers';
import { listOf, readAs, Shipped } from './shipped';
import { Way } from './ways-in';

const Names = listOf(z.string());
const Role = z.object({ rules: listOf(z.object({ resources: Names, verbs: Names, resourceNames: Names })) });
const Binding = z.object({
  roleRef: z.object({ kind: z.string(), name: z.string() }),
  subjects: listOf(z.object({ kind: z.string(), name: z.string(), namespace: z.optional(z.string()) })),
});

/** The reconciler's rights come with the library, so its own account is left out. */
export function kubernetesRights({ objects, others }: Shipped, namespace: string): Way[] {
  const all = [...objects, ...others];
  const roles = new Map(readAs(all, /^Role$/, Role).map((role) => [role.metadata.name, role]));
  const reconcilers = objects.filter((object) => object.kind === 'ServiceAccount' && roleOf(object) === 'reconciler');
  const own = new Set(reconcilers.map(({ metadata }) => `ServiceAccount ${namespace}/${metadata.name}`));
  return readAs(all, /^RoleBinding$/, Binding).flatMap(({ roleRef, subjects }) => {
    const role = roleRef.kind === 'Role' ? roles.get(roleRef.name) : undefined;
    const rights = role?.rules.flatMap(({ resources, verbs, resourceNames }) =>
      resources.map((resource) => ({
        verb: verbs.toSorted().join('+'),
        on: `${resource}${resourceNames.length > 0 ? ` ${some(resourceNames)}` : ''} in namespace ${namespace}`,
      })),
    ) ?? [{ verb: 'act as', on: `${roleRef.kind} ${roleRef.name} in namespace ${namespace}` }];
    return subjects
      .map(({ kind, name, namespace: home = namespace }) => ({
        subject: kind,
        name: kind === 'ServiceAccount' ? `${home}/${name}` : name,
      }))
      .filter(({ subject, name }) => !own.has(`${subject} ${name}`))
      .flatMap((who) => rights.map((right): Way => ({ kind: 'kubernetes', ...who, ...right })));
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
