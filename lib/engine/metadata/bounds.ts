/**
 * Holds applications' entries to what the cluster's chart allows. What is out of bounds is neither written nor taken
 * away, so whatever brokers already have of it stays in force.
 */
import { applicationsLine, boundsOf, isWithin, mainResource, Owns } from '../../model/entries/bounds';
import { groupBy } from '../../support/collections';
import { Bounds, matchesAny } from '../../model/desired-state';
import { Grant } from '../../model/entries/entries';
import { Label } from '../../model/names';
import { OWN } from '../../model/records';
import { ClusterView } from '../state/cluster-view';
import { Resolved } from './catalog';
import { Declared } from './declared';
import { Findings } from './findings';

const allow = (owner: string, setting: string): string =>
  `write ${applicationsLine(owner, setting)} in the cluster's chart`;

const grantSetting = ({ resource, actions }: Pick<Grant, 'resource' | 'actions'>): string =>
  `grants: [{ resources: ['${mainResource(resource)}'], actions: ['${actions.join("', '")}'] }]`;

/** Removes from `resolved` whatever an application may not declare, and objects to each such thing. */
export function holdToBounds(resolved: Resolved, view: ClusterView, findings: Findings): void {
  const { desired, observed } = view;
  if (observed.publications.length === 0) return;
  const ofApplications = <T extends { owner: string }>(all: Map<string, T>): T[] =>
    [...all.values()].filter(({ owner }) => owner !== OWN);

  for (const [owner, topics] of groupBy(ofApplications(resolved.topics), (topic) => topic.owner)) {
    for (const { name } of beyondMaxQueues(topics, boundsOf(desired.applications, owner), view, findings))
      resolved.topics.delete(name);
  }
  const judgeOf = (owner: string): Judge => ({
    bounds: boundsOf(desired.applications, owner),
    owns: (kind, name) => resolved[kind].get(name)?.owner === owner,
    view,
    findings,
  });
  for (const user of ofApplications(resolved.users))
    resolved.users.set(user.name, boundedUser(user, judgeOf(user.owner)));
  // Without auth anyone may read any topic.
  for (const group of desired.auth ? ofApplications(resolved.consumerGroups) : [])
    resolved.consumerGroups.set(group.name, boundedGroup(group, judgeOf(group.owner)));
}

interface Judge {
  readonly bounds: Bounds;
  readonly owns: Owns;
  readonly view: ClusterView;
  readonly findings: Findings;
}

const mayConsume = ({ bounds, owns }: Judge, resource: string): boolean =>
  isWithin(bounds, owns, { resource, actions: ['Sub'], decision: 'Allow' });

/** The topics that would add queues beyond the limit. The queues that exist count first. */
function beyondMaxQueues(
  topics: readonly Declared<'topics'>[],
  { owner, maxQueues }: Bounds,
  { groups }: ClusterView,
  findings: Findings,
): Declared<'topics'>[] {
  if (maxQueues === undefined) return [];
  const liveQueues = (name: string): number =>
    Math.max(
      0,
      ...groups.flatMap(({ members }) => members.map(({ metadata }) => metadata.topics.get(name)?.readQueueNums ?? 0)),
    );
  const sizes = topics.map((topic) => ({ topic, kept: Math.min(topic.entry.read, liveQueues(topic.name)) }));
  const declared = topics.reduce((sum, { entry }) => sum + entry.read, 0);
  const cure = `declare fewer, or ${allow(owner, `maxQueues: ${declared}`)}`;
  let total = sizes.reduce((sum, { kept }) => sum + kept, 0);
  if (total > maxQueues)
    findings.objections.push({
      owner,
      text: `its topics have ${total} queues, and its limit is ${maxQueues}; ${cure}`,
    });
  return sizes.flatMap(({ topic, kept }) => {
    const more = topic.entry.read - kept;
    if (more > 0 && total + more > maxQueues) {
      findings.object(topic, `would take this chart past its limit of ${maxQueues} queues; ${cure}`);
      return [topic];
    }
    total += more;
    return [];
  });
}

function boundedUser(user: Declared<'users'>, judge: Judge): Declared<'users'> {
  const { bounds, owns, findings } = judge;
  const { entry } = user;
  const grants = entry.grants.filter((grant) => isWithin(bounds, owns, grant));
  const beyond = entry.grants.filter((grant) => !grants.includes(grant));
  for (const [, [grant]] of groupBy(beyond, ({ resource }) => mainResource(resource)))
    if (grant) findings.object(user, grantProblem(user, grant, judge));
  const subscriptions = entry.subscriptions
    ?.filter(({ group }) => mayConsume(judge, `Group:${group}`))
    .map(({ group, topics }) => ({ group, topics: topics.filter((topic) => mayConsume(judge, `Topic:${topic}`)) }));
  const problem = secretProblem(user, judge);
  if (problem) findings.object(user, problem);
  return { ...user, entry: { ...entry, grants, subscriptions }, lacksPassword: problem !== undefined };
}

function grantProblem({ name, owner }: Declared<'users'>, grant: Grant, { view }: Judge): string {
  const resource = mainResource(grant.resource);
  const isInForce = view.groups.some(({ members }) =>
    members.some(({ accounts }) =>
      accounts?.get(name)?.acl.some((live) => live.resource === grant.resource && live.decision === 'Allow'),
    ),
  );
  const state = isInForce ? ', and the grant that brokers have stays in force' : '';
  const reason = `is granted ${grant.actions.join('+')} on ${resource}, which is not this chart's${state}`;
  return `${reason}; remove the grant, or ${allow(owner, grantSetting(grant))}`;
}

/**
 * Why a user may not take its password from the Secret that it names. A Secret that does not exist yet is no problem,
 * since it may still be created with the owner's label.
 */
function secretProblem({ entry, owner }: Declared<'users'>, { bounds, view }: Judge): string | undefined {
  const { name, generated } = entry.password;
  const secret = view.observed.secrets.get(name);
  if (generated || !secret || secret.metadata.labels?.[Label.owner] === owner || matchesAny(bounds.secrets, name))
    return undefined;
  const cure = `label it ${Label.owner}=${owner}, or ${allow(owner, `secrets: ['${name}']`)}`;
  return `takes its password from Secret ${name}, which is not this chart's; ${cure}`;
}

function boundedGroup(group: Declared<'consumerGroups'>, judge: Judge): Declared<'consumerGroups'> {
  const { entry, owner } = group;
  const topics = entry.topics?.filter((topic) => {
    const resource = `Topic:${topic}`;
    if (mayConsume(judge, resource)) return true;
    const cure = `take it out of topics, or ${allow(owner, grantSetting({ resource, actions: ['Get', 'Sub'] }))}`;
    judge.findings.object(group, `subscribes to ${topic}, which is not this chart's; ${cure}`);
    return false;
  });
  return { ...group, entry: { ...entry, topics } };
}
