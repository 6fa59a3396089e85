import { EntryKind } from './entries';
import { hashOf } from '../../support/hash';
import { isSystemGroup, isSystemTopic } from './system-entries';

/** Brokers sign their calls to each other as a user with such a name. */
export const INNER_USER_PREFIX = 'rocketmq-inner-';

const RULES: Readonly<Record<EntryKind, readonly [RegExp, string]>> = {
  topics: [/^[\w%|-]{1,127}$/, "at most 127 letters, digits, '_', '-', '%' and '|'"],
  consumerGroups: [/^[\w%|-]{1,120}$/, "at most 120 letters, digits, '_', '-', '%' and '|'"],
  users: [/^[\w.@-]{1,64}$/, "at most 64 letters, digits, '_', '-', '.' and '@'"],
};

/** Why a name cannot be declared, with the cure. */
export function nameProblem(
  kind: EntryKind,
  name: string,
  cluster: string,
  brokerNames: ReadonlySet<string>,
): string | undefined {
  const [form, words] = RULES[kind];
  if (typeof name !== 'string' || !form.test(name)) return `is not a legal name; use ${words}`;
  const reserved =
    kind === 'topics'
      ? isSystemTopic(name, cluster, brokerNames)
      : kind === 'consumerGroups'
        ? isSystemGroup(name) || name === 'DEFAULT_CONSUMER'
        : name.startsWith(INNER_USER_PREFIX);
  if (!reserved) return undefined;
  const isOwnName = kind === 'topics' && (name === cluster || brokerNames.has(name));
  return `is reserved${isOwnName ? ', since brokers keep topics named after their cluster and their group' : ''}; choose another name`;
}

/** Whether an ACL entry can be for this. */
export const isResource = (resource: string): boolean =>
  /^(\*|(Cluster|Namespace|Topic|Group):(\*|[\w%|.+-]{1,255}\*?))$/.test(resource);

/** User names allow more than Secret names do, so an unusual one gets a hash to stay unique. */
export function userSecretName(cluster: string, user: string): string {
  const slug = String(user)
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, '-')
    .replace(/^-|-$/g, '');
  return `${cluster}-user-${slug === user ? slug : [slug, hashOf(String(user)).slice(0, 8)].filter(Boolean).join('-')}`;
}
