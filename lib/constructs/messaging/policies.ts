import { IConstruct } from 'constructs';
import { isIP } from 'node:net';
import { groupBy } from '../../support/collections';
import { ACTIONS, Grant } from '../../model/entries/entries';
import { isResource } from '../../model/entries/entry-names';
import { fail, show } from '../support/diagnostics';

export type AclAction = (typeof ACTIONS)[number];

/** A name, a prefix followed by `*`, or `*` alone, after the type. A bare `*` is every resource of every type. */
export type AclResource = '*' | `${'Cluster' | 'Namespace' | 'Topic' | 'Group'}:${string}`;

export interface Policy {
  readonly resources: readonly AclResource[];
  readonly actions: readonly AclAction[];
  /** Addresses or CIDRs that it applies to. @default any */
  readonly sourceIps?: readonly string[];
  /** @default 'Allow' */
  readonly decision?: 'Allow' | 'Deny';
}

const sortedSet = <T>(items: readonly T[]): T[] => [...new Set(items)].sort();
const same = (a: readonly string[], b: readonly string[]): boolean => a.join() === b.join();
const expand = (actions: readonly AclAction[]): readonly AclAction[] =>
  actions.includes('All') ? ACTIONS.filter((action) => action !== 'All') : actions;

export function grantsOf(
  scope: IConstruct,
  { resources, actions, sourceIps = [], decision = 'Allow' }: Policy,
): Grant[] {
  if (resources.length === 0 || actions.length === 0)
    fail(scope, 'a policy has no resources or no actions; give at least one of each');
  for (const source of sourceIps) {
    const [, address = '', bits = '0'] = /^([^/%]+)(?:\/(0|[1-9]\d{0,2}))?$/.exec(source) ?? [];
    const family = isIP(address);
    if (family === 0 || Number(bits) > (family === 4 ? 32 : 128)) {
      fail(scope, `sourceIps has ${show(source)}; give an address or a CIDR, such as '10.0.0.0/8'`);
    }
  }
  return resources.map((resource) => {
    if (!isResource(resource)) {
      fail(
        scope,
        `a policy has the resource ${show(resource)}; write it like 'Topic:orders', 'Group:billing-*', 'Cluster:*' or '*'`,
      );
    }
    return {
      resource,
      actions: sortedSet(actions),
      sourceIps: sortedSet(sourceIps),
      decision,
    };
  });
}

/** RocketMQ keeps one entry for each resource of a user. This finds the one that means the same as several. */
export function mergeGrants(scope: IConstruct, grants: readonly Grant[]): Grant[] {
  return [...groupBy(grants, ({ resource }) => resource)]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([resource, all]) => {
      const clash = (): never =>
        fail(
          scope,
          `its policies for ${show(resource)} do not fit in the one entry that RocketMQ keeps for a resource; ` +
            'give them the same sourceIps and decision, or put one on a prefix',
        );
      const [allow, deny] = (['Allow', 'Deny'] as const).map((decision) =>
        all
          .filter((grant) => grant.decision === decision)
          .reduce<Grant | undefined>((a, b) => (a ? (union(a, b) ?? clash()) : b), undefined),
      );
      if (!allow || !deny) return allow ?? deny ?? clash();
      if (deny.sourceIps.length > 0 && !same(deny.sourceIps, allow.sourceIps)) clash();
      const denied = expand(deny.actions);
      const left = expand(allow.actions).filter((action) => !denied.includes(action));
      if (left.length === 0) return deny;
      // Leaving an action out denies it too, unless a wider entry then allows it.
      const reopens = (wider: Grant): boolean =>
        wider.decision === 'Allow' &&
        covers(wider.resource, resource) &&
        expand(wider.actions).some((action) => denied.includes(action));
      return grants.some(reopens) ? clash() : { ...allow, actions: sortedSet(left) };
    });
}

const covers = (wider: string, resource: string): boolean =>
  wider !== resource && wider.endsWith('*') && resource.startsWith(wider.slice(0, -1));

function union(a: Grant, b: Grant): Grant | undefined {
  if (same(a.sourceIps, b.sourceIps)) return { ...a, actions: sortedSet([...a.actions, ...b.actions]) };
  if (!same(a.actions, b.actions)) return undefined;
  const anywhere = a.sourceIps.length === 0 || b.sourceIps.length === 0;
  return { ...a, sourceIps: anywhere ? [] : sortedSet([...a.sourceIps, ...b.sourceIps]) };
}
