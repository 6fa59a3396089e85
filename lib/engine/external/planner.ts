/**
 * Plans one chart's entries on a cluster that someone else runs, with the planners of `metadata/`. It is a pure
 * function. Nothing is written while anything is refused or any server is away.
 */
import { isDeepStrictEqual } from 'node:util';
import { Declaration } from '../../model/external';
import { Ledger, NO_LEDGER } from '../../model/ledger';
import { OWN, recordKey } from '../../model/records';
import { NEEDED_SETTINGS } from '../../model/servers/version-needs';
import { compareVersions } from '../../model/servers/versions';
import { groupBy } from '../../support/collections';
import { some } from '../../support/text';
import { EntryContext } from '../metadata/context';
import { ownFindingsOf, planEntries } from '../metadata/entries';
import { Findings } from '../metadata/findings';
import { describeRecording, RecordChanges, recordChangesOf } from '../metadata/records';
import { subscriptionsIn } from '../metadata/subscriptions';
import { Writes, writingTask } from '../metadata/writes';
import { AccountEdit, BrokerWrite, EntryWrite } from '../plan/actions';
import { combine, Plan, planOf, PlanPart, step } from '../plan/plan';
import { about, blocked } from '../plan/problems';
import { allow, deny } from '../safety/verdict';
import { takesWrites } from '../state/closed-topics';
import { EntryGroup } from '../state/entry-view';
import { Inquiry } from '../state/inquiry';
import { Question } from '../state/observed';
import { asIfKept, fit, isWritable, keepsTraces } from './fitting';
import { catalogFor, checkDeletions, checkSignature } from './ownership';
import { ExternalBroker, Identity, Sighting } from './sighting';
import { planUsers } from './users';

/** Work that is safe to do now. Jobs do not depend on each other. */
export type Job = { readonly what: string } & (
  | { readonly server: string; readonly writes: readonly BrokerWrite[] }
  /** Masters of RocketMQ 4 clear the dead topics' offsets. Every name server drops their routes, and then takes the ledger. */
  | { readonly ledger: Ledger; readonly deadRoutes: readonly string[] }
);

export interface ExternalPlan {
  /** It has no tasks, since the jobs take their place. */
  readonly plan: Plan;
  readonly jobs: readonly Job[];
  /** A plan that comes with questions is not to be acted on. */
  readonly questions: readonly Question[];
}

export function planExternal(declaration: Declaration, sighting: Sighting, identity: Identity): ExternalPlan {
  const ledger = sighting.ledgers.get(declaration.owner) ?? NO_LEDGER;
  const absences = [...sighting.silences, ...vanishedGroups(declaration, ledger, sighting)];
  if (absences.length > 0) return { plan: planOf({ changes: blockedBy(absences) }), jobs: [], questions: [] };

  const records = new Map(Object.entries(ledger.records));
  const fitted = fit(declaration, sighting.brokers, identity, records);
  const brokers = sighting.brokers.map((broker) => asIfKept(broker, fitted.entries, records));
  const groups = groupsOf(brokers);
  const inquiry = new Inquiry(sighting);
  const view = { desired: { cluster: sighting.cluster, transfers: [] }, observed: sighting, inquiry, groups };
  const findings = new Findings(sighting.history);
  const catalog = catalogFor(declaration, fitted, records, sighting, findings);
  const subscriptions = subscriptionsIn(view, catalog, findings);
  const context = { ...view, gate: gateOf(groups), catalog, subscriptions, findings, writes: new Writes() };

  checkDeletions(context, declaration, identity);
  // Brokers that ask for no login let anyone delete, so a signature would protect nothing there.
  const signing = brokers.some(({ acl }) => acl !== 'none') ? identity : { ...identity, sign: undefined };
  checkSignature(context, ledger, signing);
  const edits = planUsers(context, brokers, identity);
  planEntries(context);
  const recording = planLedger(context, declaration, ledger, sighting, signing);
  const plan = planOf({
    changes: combine([
      recording.part,
      findings.toPart(),
      ...ownFindingsOf(findings),
      blockedBy(inquiry.problems),
      { notes: fitted.notes },
    ]),
  });
  const jobs = [...recording.jobs, ...brokers.flatMap((broker) => jobsFor(broker, edits.get(broker.server), context))];
  return { plan, jobs: plan.problems.length > 0 ? [] : jobs, questions: inquiry.questions };
}

const blockedBy = (texts: readonly string[]): PlanPart => combine(texts.map((text) => blocked(about('servers'), text)));

function vanishedGroups(
  { removedBrokerGroups, isGuest }: Declaration,
  ledger: Ledger,
  { brokers, silences }: Sighting,
): string[] {
  if (silences.length > 0) return [];
  return Object.keys(ledger.brokerGroups)
    .filter((name) => !removedBrokerGroups.includes(name) && !brokers.some(({ group }) => group === name))
    .map((name) => {
      const word = isGuest ? `add --removed-group '${name}'` : `write removedBrokerGroups: ['${name}']`;
      return `broker group ${name} was there before, and no name server lists it now; start it, or if it is gone for good, ${word}`;
    });
}

function groupsOf(brokers: readonly ExternalBroker[]): EntryGroup[] {
  const byName = [...groupBy(brokers, ({ group }) => group)].sort(([a], [b]) => (a < b ? -1 : 1));
  return byName.map(([name, all]) => {
    const members = all.toSorted((a, b) => Number(b.isMaster) - Number(a.isMaster));
    const [master] = members as [ExternalBroker];
    const [version = ''] = members.map((member) => member.version).sort(compareVersions);
    const isOn = (key: string): boolean => members.every(({ config }) => config.get(key) === 'true');
    const readerSettings = Object.fromEntries(NEEDED_SETTINGS.map((key) => [key, String(isOn(key))]));
    return {
      name,
      spec: { name, version, readerSettings, tracing: keepsTraces(master) ? 'shared' : undefined },
      members,
      master,
      // Replicas copy topics, consumer groups and offsets from their master, and those of RocketMQ 4 refuse a write.
      holders: [master],
      ...{ complete: true, open: true, isNew: false, leaving: false, returning: false, notStarted: 0 },
    };
  });
}

/** A topic may leave a group only if producers have another to go to, which the topic is not leaving too. */
function gateOf(groups: readonly EntryGroup[]): EntryContext['gate'] {
  const retiring = new Set<string>();
  return {
    retireTopic(group, topic) {
      const takesIt = ({ name, master }: EntryGroup): boolean =>
        name !== group.name &&
        !retiring.has(`${name} ${topic}`) &&
        master !== undefined &&
        isWritable(master) &&
        takesWrites(master?.metadata.topics.get(topic));
      if (!groups.some(takesIt)) return deny('no other group takes writes to it');
      retiring.add(`${group.name} ${topic}`);
      return allow();
    },
  };
}

function jobsFor(broker: ExternalBroker, edits: readonly AccountEdit[] = [], { writes }: EntryContext): Job[] {
  const { server, group, keepsTopicTypes } = broker;
  const batch = writes.to(OWN, server);
  const asKept = (write: EntryWrite): EntryWrite =>
    write.type === 'putTopics' && !keepsTopicTypes
      ? { ...write, topics: write.topics.map((topic) => ({ ...topic, attributes: undefined })) }
      : write;
  const ofEntries: BrokerWrite[] = batch.inOrder().map(asKept);
  if (batch.deadGroups.length > 0) ofEntries.push({ type: 'deleteGroups', names: batch.deadGroups });
  if (batch.deadTopics.length > 0) ofEntries.push({ type: 'deleteTopics', names: batch.deadTopics });
  const ofUsers: BrokerWrite[] = edits.length > 0 ? [{ type: 'editAccounts', edits }] : [];
  return [
    { what: writingTask(OWN, group), server, writes: ofEntries },
    { what: `write users and ACLs to ${server}`, server, writes: ofUsers },
  ].filter((job) => job.writes.length > 0);
}

function planLedger(
  context: EntryContext,
  { removedBrokerGroups }: Declaration,
  ledger: Ledger,
  { cluster, staleNameServers }: Sighting,
  { resource = ledger.resource, sign }: Identity,
): { part: PlanPart; jobs: Job[] } {
  const sizes = new Map(Object.entries(ledger.brokerGroups));
  const sizeBefore = (name: string): number => (removedBrokerGroups.includes(name) ? 0 : (sizes.get(name) ?? 0));
  const brokerGroups = Object.fromEntries(
    context.groups.map(({ name, members }) => [name, Math.max(members.length, sizeBefore(name))]),
  );
  const short = context.groups.filter(({ name, members }) => members.length < sizeBefore(name)).map(({ name }) => name);
  const found = awaitingReplicas(recordChangesOf(context, { routesCanGo: true, recordsAll: true }), short, context);
  const records = new Map(Object.entries(ledger.records));
  for (const [key, record] of found.changes) {
    if (record) records.set(key, record);
    else records.delete(key);
  }

  const table = Object.fromEntries(records);
  const signature = sign?.(cluster, table);
  const isSame =
    records.size === 0 ||
    isDeepStrictEqual(
      [brokerGroups, resource, signature],
      [{ ...ledger.brokerGroups }, ledger.resource, ledger.signature],
    );
  const part = combine([
    found.changes.size > 0 ? step('change', describeRecording(found), '') : {},
    staleNameServers.length > 0 ? step('change', `copy the records to ${some(staleNameServers)}`, '') : {},
    { notes: found.notes },
  ]);
  if (part.steps.length === 0 && isSame) return { part, jobs: [] };
  const next = { ...ledger, revision: ledger.revision + 1, brokerGroups, resource, signature, records: table };
  return {
    part,
    jobs: [{ what: 'write the records to the name servers', ledger: next, deadRoutes: found.deadRoutes }],
  };
}

/** A replica that is away keeps its users and grants, so the records of those that were revoked stay until it is back. */
function awaitingReplicas(found: RecordChanges, short: readonly string[], { catalog }: EntryContext): RecordChanges {
  const hasUsers = [...catalog.records.keys()].some((key) => key.startsWith(recordKey('users', '')));
  if (short.length === 0 || !hasUsers) return found;
  const mayChange = ([key]: readonly [string, unknown]): boolean =>
    !key.startsWith(recordKey('users', '')) ||
    catalog.users.get(key.slice(recordKey('users', '').length))?.recorded === false;
  const note = `a replica of ${some(short)} is away, and keeps the users that it has; apply again when it is back`;
  return { ...found, changes: new Map([...found.changes].filter(mayChange)), notes: [...found.notes, note] };
}
