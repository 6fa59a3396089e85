/** Decides whether an application may own an entry at all. bounds.ts decides what it may put into one. */
import { applicationsLine, boundsOf, hasPrefixOf } from '../../model/entries/bounds';
import { matchesAny } from '../../model/desired-state';
import { ConsumerGroupEntry, EntryKind, EntryKinds, TopicEntry, UserEntry } from '../../model/entries/entries';
import { isResource, nameProblem, userSecretName } from '../../model/entries/entry-names';
import { EntryRecord, OWN } from '../../model/records';
import { isSubscribable, subscriptionsOf } from '../../model/entries/subscriptions';
import { PROXY_GROUP, PROXY_TOPIC } from '../../model/entries/system-entries';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { Broker } from '../state/observed';
import { EntryRef } from './findings';

const ONLY_OWN_CHART = "can be declared only by the cluster's own chart";
const EDITED = 'is not as synthesis writes it; synthesize the chart again, and do not edit the result';

/**
 * Checks an application's entry for what synthesis could not check, because the cluster is declared in another chart.
 * It also repeats some checks of synthesis, since a team can edit its ConfigMaps.
 */
export function publishedProblem(
  subject: EntryRef,
  entry: EntryKinds[EntryKind],
  brokerNames: ReadonlySet<string>,
  view: ClusterView,
): string | undefined {
  const { kind, name } = subject;
  const badName = nameProblem(kind, name, view.desired.cluster, brokerNames);
  if (badName) return badName;
  if (name === PROXY_TOPIC || name === PROXY_GROUP) return 'is reserved for the proxies; choose another name';
  const ofKind =
    'grants' in entry
      ? userProblem(entry, view)
      : 'type' in entry
        ? topicProblem(entry, brokerNames, view)
        : groupProblem(entry);
  return ofKind ?? prefixProblem(subject, view);
}

function userProblem(entry: UserEntry, { desired, groups }: ClusterView): string | undefined {
  const { name, type, password, grants } = entry;
  const { auth, cluster } = desired;
  if (!auth) return 'needs auth, which the cluster lacks; turn it on there, or remove the user';
  if (type === 'Super' || name === auth.admin) return ONLY_OWN_CHART;
  if (groups.some(({ members }) => members.some((member) => isSuperOn(member, name))))
    return `is a Super user on the brokers, and ${ONLY_OWN_CHART}; choose another name`;
  const isSound =
    grants.every(({ resource }) => isResource(resource)) &&
    (password.generated ? password.name === userSecretName(cluster, name) : /^[a-z0-9.-]+$/.test(password.name)) &&
    subscriptionsOf({ users: [entry], consumerGroups: [] }).every(
      ({ group, topic }) => isSubscribable(topic) && !nameProblem('consumerGroups', group, cluster, new Set()),
    );
  if (!isSound) return EDITED;
  const isTaken = ({ name: secret }: UserEntry['password']): boolean => secret === password.name;
  return password.generated &&
    (isTaken(auth.inner) || desired.entries.users.some((own) => own.name !== name && isTaken(own.password)))
    ? `would get Secret ${password.name}, which the cluster's own chart uses; choose another name`
    : undefined;
}

export const isSuperOn = ({ accounts }: Broker, name: string): boolean =>
  accounts?.get(name)?.user.userType === 'Super';

function topicProblem(
  entry: TopicEntry,
  brokerNames: ReadonlySet<string>,
  { desired }: ClusterView,
): string | undefined {
  const unknown = entry.groups?.find((name) => !brokerNames.has(name));
  if (unknown) return `names the broker group ${unknown}; choose from ${[...brokerNames].join(', ')}`;
  return entry.trace && !desired.groups.some(({ tracing }) => tracing)
    ? 'is a trace topic, and the cluster keeps no traces'
    : undefined;
}

const groupProblem = ({ topics = [] }: ConsumerGroupEntry): string | undefined =>
  topics.every(isSubscribable) ? undefined : EDITED;

function prefixProblem({ name, owner }: EntryRef, { desired }: ClusterView): string | undefined {
  const bounds = boundsOf(desired.applications, owner);
  if (hasPrefixOf(bounds, name)) return undefined;
  const other = desired.applications?.find((one) => hasPrefixOf(one, name));
  if (other) return `has a prefix that belongs to ${other.owner}; choose another name`;
  if (bounds.prefixes.length === 0) return undefined;
  const line = applicationsLine(owner, `prefixes: ['${[...bounds.prefixes, name].join("', '")}']`);
  return `does not start with ${bounds.prefixes.join(' or ')}; rename it, or write ${line} in the cluster's chart`;
}

export function isOn({ metadata, accounts }: Broker, { kind, name }: Pick<EntryRef, 'kind' | 'name'>): boolean {
  return { topics: metadata.topics, consumerGroups: metadata.groups, users: accounts }[kind]?.has(name) ?? false;
}

export interface OwnerCheck {
  readonly problem?: string;
  /**
   * The broker groups that did not answer, and so may still turn out to have an entry of that name which was made by
   * hand.
   */
  readonly unseen?: string[];
}

/**
 * An application may own an entry that brokers already have in only three cases: its own record has the entry, another
 * application lets go of it just then, or the cluster's chart allows it with `adopt`. A broker group that does not
 * answer holds nothing up, and is checked when it answers.
 */
export function checkOwner(subject: EntryRef, record: EntryRecord | undefined, view: ClusterView): OwnerCheck {
  const { kind, name, owner } = subject;
  if (matchesAny(boundsOf(view.desired.applications, owner).adopt[kind], name)) return {};
  if (kind === 'users' && record?.owner === OWN)
    return { problem: "belongs to the cluster's own chart until every broker has deleted it" };
  const isHeld = record !== undefined && record.owner !== OWN && (!record.released || record.owner === owner);
  const unchecked = isHeld
    ? view.groups.filter((group) => record.unseen?.includes(group.name))
    : groupsWithEntries(view);
  if (unchecked.some(({ members }) => members.some((member) => isOn(member, subject)))) {
    const line = applicationsLine(owner, `adopt: { ${kind}: ['${name}'] }`);
    return {
      problem: `exists already, and is not this chart's; choose another name, or write ${line} in the cluster's chart`,
    };
  }
  const unseen = unchecked.filter(({ members }) => members.length === 0).map((group) => group.name);
  return unseen.length > 0 ? { unseen } : {};
}

/**
 * The broker groups that can have entries of their own. A new group only gets its entries from the open ones, but the
 * first groups of a cluster may be on old claims.
 */
function groupsWithEntries({ groups }: ClusterView): GroupState[] {
  const hasOpened = groups.some(({ open }) => open);
  return groups.filter(({ isNew, returning }) => !hasOpened || !(isNew || returning));
}
