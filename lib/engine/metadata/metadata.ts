/** Topics, consumer groups and users, from the cluster's own chart and from applications' charts. */
import { OWN } from '../../model/records';
import { rewritesAtSync } from '../../model/servers/versions';
import { combine, PlanPart } from '../plan/plan';
import { Gate } from '../safety/gate';
import { ClusterView } from '../state/cluster-view';
import { startsWithheld } from '../state/migration';
import { planAccounts } from './accounts';
import { planPublicationStatuses } from './applications';
import { catalogOf } from './charts';
import { planClientSecrets } from './client-secrets';
import { MetadataContext } from './context';
import { getsNewPassword, planCredentials } from './credentials';
import { ownFindingsOf, planEntries } from './entries';
import { EntryRef, Findings, remarksOf } from './findings';
import { planOldRetries } from './old-retries';
import { isOn } from './owners';
import { planRecords } from './records';
import { subscriptionsIn } from './subscriptions';
import { noteUserRisks } from './user-risks';
import { Writes } from './writes';

export function planMetadata(view: ClusterView, gate: Gate): { part: PlanPart; context: MetadataContext } {
  const { observed, groups, migration } = view;
  const findings = new Findings(observed.history, copyTestOf(view));
  const catalog = catalogOf(view, findings);
  const subscriptions = subscriptionsIn(view, catalog, findings);
  const isWithheld = migration && ((topic: string): boolean => startsWithheld(migration, topic));
  const context = { ...view, gate, catalog, subscriptions, findings, writes: new Writes(), startsWithheld: isWithheld };

  const accounts = planAccounts(context);
  planEntries(context);
  if (view.desired.auth) noteUserRisks(context, (user, live) => getsNewPassword(user, live, observed));
  const clientSecrets = planClientSecrets(context);
  // Nothing is written until a group has opened, since the engine recognizes a group on old claims by its having
  // topics.
  const writable = groups.some(({ open }) => open)
    ? groups.filter(({ open, name }) => open || !findings.groupsLackingUsers.has(name))
    : [];
  const others = [...findings.objections, ...findings.delays].filter(({ owner }) => owner !== OWN);
  const othersNotes = [...new Set(others.map(({ owner }) => owner))].flatMap((owner) =>
    remarksOf(others, owner).map(({ text }) => `from ${owner}: ${text}`),
  );
  const part = combine([
    planCredentials(context),
    planRecords(context),
    accounts,
    clientSecrets,
    planOldRetries(view),
    findings.toPart(),
    { tasks: context.writes.tasks(writable, gate) },
    ...ownFindingsOf(findings),
    { notes: [...othersNotes, ...replicaNotes(context)] },
    planPublicationStatuses(context),
  ]);
  return { part, context };
}

function copyTestOf({ groups }: ClusterView): (entry: EntryRef, group: string) => boolean {
  const opening = new Set(groups.filter(({ isNew }) => isNew).map(({ name }) => name));
  const masters = groups.flatMap(({ open, master }) => (open && master ? [master] : []));
  return (entry, group) => opening.has(group) && masters.some((master) => isOn(master, entry));
}

function replicaNotes({ groups, findings }: MetadataContext): string[] {
  const unchecked = groups
    .filter(({ name }) => findings.busyGroups.has(name))
    .flatMap(({ members }) => members.filter(({ isMaster, version }) => !isMaster && rewritesAtSync(version)));
  return unchecked
    .slice(0, 1)
    .map(
      ({ version }) => `replicas on RocketMQ ${version} rewrite their topics at each sync, so only masters are checked`,
    );
}
