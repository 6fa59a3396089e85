/** What the cluster's chart lets each application's chart declare. */
import { Bounds, matchesAny } from '../desired-state';
import { EntryKind, Grant, TRACE_TOPIC } from './entries';

export const boundsOf = (all: readonly Bounds[] | undefined, owner: string): Bounds =>
  all?.find((one) => one.owner === owner) ?? {
    owner,
    prefixes: [],
    secrets: [],
    grants: [],
    adopt: { topics: [], consumerGroups: [], users: [] },
  };

export const hasPrefixOf = ({ prefixes }: Bounds, name: string): boolean =>
  prefixes.some((prefix) => name.startsWith(prefix));

/** Tells whether an application declares this topic or consumer group. */
export type Owns = (kind: EntryKind, name: string) => boolean;

/** A group's retries are allowed together with the group. */
export const mainResource = (resource: string): string => resource.replace(/^(Group:[^+]+)\+.*$/, '$1');

/** Whether an application may give one of its users this ACL entry. */
export function isWithin(bounds: Bounds, owns: Owns, grant: Pick<Grant, 'resource' | 'actions' | 'decision'>): boolean {
  if (grant.decision === 'Deny') return true;
  const resource = mainResource(grant.resource);
  const [, ofGroup, name] = /^(?:(Group:|Topic:%DLQ%|Topic:%RETRY%)|Topic:)(.+)$/.exec(resource) ?? [];
  const isOwn = name !== undefined && (owns(ofGroup ? 'consumerGroups' : 'topics', name) || hasPrefixOf(bounds, name));
  // RocketMQ lets a consumer have any message made a dead letter of its own group, so their reader can read every topic.
  const readsDeadLetters = ofGroup === 'Topic:%DLQ%' && grant.actions.some((action) => action !== 'Pub');
  if (isOwn && !readsDeadLetters) return true;
  const allowed = bounds.grants
    .filter(({ resources }) => matchesAny(resources, resource))
    .flatMap(({ actions }) => actions);
  if (resource === `Topic:${TRACE_TOPIC}`) allowed.push('Pub');
  return allowed.includes('All') || grant.actions.every((action) => allowed.includes(action));
}

/** The line for the cluster's chart. `setting` is the text of one prop. */
export const applicationsLine = (owner: string, setting: string): string =>
  `applications: { ${owner.includes('-') ? `'${owner}'` : owner}: { ${setting} } }`;
