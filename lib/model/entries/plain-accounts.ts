/**
 * Maps users to the accounts of ACL 1.0, and back. An account has one permission for each topic and consumer group that
 * it names, and a default for all others. It knows no prefix, no address and no action but publishing and subscribing.
 */
import { Grant, UserEntry } from './entries';
import { popRetryResource } from './pop-retries';

/** A permission is `PUB`, `SUB`, `PUB|SUB` or `DENY`, and an item of a list is `name=permission`. */
export interface PlainPermissions {
  readonly defaultTopicPerm?: string;
  readonly defaultGroupPerm?: string;
  readonly topicPerms?: readonly string[];
  readonly groupPerms?: readonly string[];
}

/** A grant, as a chart declares it or as a broker has it. */
interface AclLine {
  readonly resource: string;
  readonly actions: readonly string[];
  readonly decision: string;
}

type Action = Grant['actions'][number];

/** The actions that ACL 1.0 checks on each type of resource. */
const CHECKED = { Topic: ['Pub', 'Sub'], Group: ['Sub'] } as const;
type Type = keyof typeof CHECKED;
const TYPES: readonly Type[] = ['Topic', 'Group'];

const typeOf = (resource: string): Type | undefined => TYPES.find((type) => resource.startsWith(`${type}:`));
const isDefault = (resource: string): boolean => resource === '*' || TYPES.some((type) => resource === `${type}:*`);

/** With no action it is a Deny, or nothing at all for a default, since that denies anyway. */
function grantFor(type: Type, name: string, actions: readonly Action[]): Grant[] {
  const resource = `${type}:${name}`;
  if (actions.length > 0) return [{ resource, actions: [...actions], sourceIps: [], decision: 'Allow' }];
  return name === '*' ? [] : [{ resource, actions: [...CHECKED[type]], sourceIps: [], decision: 'Deny' }];
}

/** A broker takes any other text for `DENY`. */
const ACTIONS_OF: ReadonlyMap<string, readonly Action[]> = new Map<string, readonly Action[]>([
  ['PUB', ['Pub']],
  ['SUB', ['Sub']],
  ['PUB|SUB', ['Pub', 'Sub']],
  ['SUB|PUB', ['Pub', 'Sub']],
]);

/**
 * An account's permissions as grants. In such a list, a resource's own grant takes the place of the default, where
 * ACL 2.0 would add the two up.
 */
export function grantsOfPlain(account: PlainPermissions): Grant[] {
  const ofType = (type: Type, otherwise = 'DENY', list: readonly string[] = []): Grant[] => {
    const named = list.map((item) => item.split('=').map((part) => part.trim()));
    // A broker takes `*` in a list for a name like any other, which nothing has.
    const pairs = [['*', otherwise.trim()], ...named.filter(([name]) => name !== '*')];
    return pairs.flatMap(([name = '', permission = '']) => grantFor(type, name, ACTIONS_OF.get(permission) ?? []));
  };
  return [
    ...ofType('Topic', account.defaultTopicPerm, account.topicPerms),
    ...ofType('Group', account.defaultGroupPerm, account.groupPerms),
  ];
}

/** The reverse of `grantsOfPlain`. A user's declared grants must pass through `plainGrantsOf` first. */
export function plainPermissionsOf(grants: readonly AclLine[]): {
  defaultTopicPerm: string;
  defaultGroupPerm: string;
  topicPerms: string[];
  groupPerms: string[];
} {
  const permissionOf = (grant: AclLine | undefined): string =>
    grant?.decision === 'Allow' ? grant.actions.toSorted().join('|').toUpperCase() : 'DENY';
  const defaultOf = (type: Type): string => permissionOf(grants.find(({ resource }) => resource === `${type}:*`));
  const listOf = (type: Type): string[] =>
    grants
      .filter(({ resource }) => typeOf(resource) === type && !isDefault(resource))
      .map((grant) => `${grant.resource.slice(type.length + 1)}=${permissionOf(grant)}`);
  return {
    defaultTopicPerm: defaultOf('Topic'),
    defaultGroupPerm: defaultOf('Group'),
    topicPerms: listOf('Topic'),
    groupPerms: listOf('Group'),
  };
}

/** The grants that give an account what ACL 2.0 would allow this user to publish and to consume. */
export function plainGrantsOf({ type: userType, grants }: Pick<UserEntry, 'type' | 'grants'>): Grant[] {
  if (userType === 'Super') return TYPES.flatMap((type) => grantFor(type, '*', CHECKED[type]));
  const byResource = new Map(grants.map((grant) => [grant.resource, grant]));
  return TYPES.flatMap((type) => {
    const named = grants.filter(({ resource }) => typeOf(resource) === type && !resource.endsWith('*'));
    return ['*', ...named.map(({ resource }) => resource.slice(type.length + 1))].flatMap((name) => {
      // Of the grants that name an action, the narrowest decides.
      const ranked = [`${type}:${name}`, `${type}:*`, '*'].flatMap((resource) => byResource.get(resource) ?? []);
      const isAllowed = (action: Action): boolean =>
        ranked.find(({ actions }) => actions.includes(action) || actions.includes('All'))?.decision === 'Allow';
      return grantFor(type, name, CHECKED[type].filter(isAllowed));
    });
  });
}

/**
 * As `plainGrantsOf`, for an account that exists. A resource's own permission hides the account's default, so it takes
 * in what a default that the chart does not declare allows. Otherwise a grant would take rights away.
 */
export function plainGrantsBeside(user: Pick<UserEntry, 'type' | 'grants'>, live: readonly AclLine[]): Grant[] {
  if (user.type === 'Super') return plainGrantsOf(user);
  const undeclared = TYPES.flatMap((type) => {
    const setsDefault = ({ resource, actions }: Grant): boolean =>
      (resource === '*' || resource === `${type}:*`) &&
      [...CHECKED[type], 'All' as const].some((action) => actions.includes(action));
    if (user.grants.some(setsDefault)) return [];
    const allowed = live.filter(({ resource }) => resource === `${type}:*`).flatMap(({ actions }) => actions);
    return grantFor(
      type,
      '*',
      CHECKED[type].filter((action) => allowed.includes(action)),
    );
  });
  const all = plainGrantsOf({ type: user.type, grants: [...user.grants, ...undeclared] });
  return all.filter(({ resource }) => !undeclared.some((one) => one.resource === resource));
}

/**
 * A declared Deny of all topics or groups is no grant under ACL 1.0, so it would leave a default that was set by hand as
 * it is. `recorded` has the resources that the chart has granted, which it revokes by itself.
 */
export function undeniedDefaultOf(
  user: Pick<UserEntry, 'type' | 'grants'>,
  live: readonly AclLine[],
  recorded: readonly string[] = [],
): string | undefined {
  const managed = new Set([...recorded, ...plainGrantsOf(user).map(({ resource }) => resource)]);
  const type = TYPES.find((one) => {
    const all = `${one}:*`;
    const isDenied = user.grants.some(({ resource, decision }) => decision === 'Deny' && [all, '*'].includes(resource));
    return isDenied && !managed.has(all) && live.some(({ resource }) => resource === all);
  });
  return (
    type &&
    `has a Deny on ${type}:*, and a default${type}Perm that the chart did not give; set that to DENY with mqadmin updateAclConfig, or remove the Deny`
  );
}

/** Why no account can stand for this user, with the cure. It would let in more than is declared, or lock clients out. */
export function plainProblemOf({ enabled, grants }: Pick<UserEntry, 'enabled' | 'grants'>): string | undefined {
  if (!enabled) return 'is disabled, which ACL 1.0 cannot say; remove the user';
  const limited = grants.find(({ sourceIps }) => sourceIps.length > 0);
  if (limited) return `has sourceIps on ${limited.resource}, which ACL 1.0 cannot enforce; remove them`;
  // RocketMQ 4 has no pop retries, and ACL 1.0 checks any retry topic as its consumer group.
  const forRetries = new Set<string>(
    grants
      .filter(({ resource }) => typeOf(resource) === 'Group')
      .map(({ resource }) => popRetryResource(resource.slice('Group:'.length))),
  );
  const isPrefix = ({ resource }: Grant): boolean =>
    typeOf(resource) !== undefined && resource.endsWith('*') && !isDefault(resource) && !forRetries.has(resource);
  const prefix = grants.find(isPrefix);
  return prefix && `has a grant on the prefix ${prefix.resource}, which ACL 1.0 cannot hold; name each resource`;
}

/** The resources on which a user is allowed to manage things. Under ACL 1.0 only an admin may. */
export function managingGrantsOf({ type, grants }: Pick<UserEntry, 'type' | 'grants'>): string[] {
  const manages = ({ actions, decision }: Grant): boolean =>
    decision === 'Allow' && actions.some((action) => ['Create', 'Update', 'Delete', 'All'].includes(action));
  return type === 'Super' ? [] : grants.filter(manages).map(({ resource }) => resource);
}

const defaultFor = ({ resource }: Grant): string => `${resource.slice(0, resource.indexOf(':'))}:*`;

/** ACL 1.0 asks only for `SUB` on a consumer group, so `PUB` alone denies it. */
function asChecked(grant: Grant): Grant[] {
  if (!grant.resource.startsWith('Group:')) return [grant];
  if (grant.actions.includes('Sub')) return [{ ...grant, actions: ['Sub'] }];
  return grant.resource === 'Group:*' ? [] : [{ ...grant, actions: ['Sub'], decision: 'Deny' }];
}

/**
 * In an account, a resource's permission takes the place of the default. In a chart the two add up, so one that is
 * narrower than the default becomes a Deny of the rest. Undefined if one resource would need both an Allow and a Deny.
 */
export function declarableGrantsOf(account: PlainPermissions): Grant[] | undefined {
  // A broker keeps the last of two entries for one name.
  const byResource = new Map(
    grantsOfPlain(account)
      .flatMap(asChecked)
      .map((grant) => [grant.resource, grant]),
  );
  const grants = [...byResource.values()].map((grant): Grant | undefined => {
    const byDefault = byResource.get(defaultFor(grant))?.actions ?? [];
    const beyond = byDefault.filter((action) => !grant.actions.includes(action));
    if (grant.decision === 'Deny' || beyond.length === 0) return grant;
    const isNarrower = grant.actions.every((action) => byDefault.includes(action));
    return isNarrower ? { ...grant, actions: beyond, decision: 'Deny' } : undefined;
  });
  return grants.every((grant) => grant !== undefined) ? grants : undefined;
}

/** ACL 1.0 lets anyone ask where a queue ends. ACL 2.0 wants Get for that, without which a consumer cannot start a new queue. */
export const withLookups = (grants: readonly Grant[]): Grant[] =>
  grants.map((grant) =>
    grant.actions.includes('Sub') && !grant.actions.includes('Get')
      ? { ...grant, actions: [...grant.actions, 'Get'] }
      : grant,
  );
