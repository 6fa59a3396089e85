/** Ends a migration whose prop has been removed. Until that is safe, the engine goes on with the last stage. */
import { matchesAny } from '../../model/desired-state';
import { ConnectedConsumer } from '../../remoting/clients';
import { some } from '../../support/text';
import { MetadataContext } from '../metadata/context';
import { keyFor } from '../plan/keys';
import { combine, PlanPart, step } from '../plan/plan';
import { about, blocked } from '../plan/problems';
import { nameServerListOf } from '../state/migration';
import {
  clientsOfBoth,
  ownMastersOf,
  ownNameServerTest,
  usersOfOldNameServers,
  usersOfOwnNameServers,
} from '../state/migration-clients';
import { deadline, MINUTE } from '../state/time';
import { withheldOn } from '../state/withheld';
import { isRetryTopic, MigrationContext } from './context';
import { planRelease } from './opening';
import { describeConsumers } from './report';

/** A name server forgets a broker two minutes after it last heard of it. */
const FORGETTING_MS = 2.5 * MINUTE;
const PATIENCE_MS = 4 * MINUTE;

/** The consumers that would no longer find some of their topics. Undefined until the clients have been read. */
export function strandedConsumers(context: MigrationContext): ConnectedConsumer[] | undefined {
  const { migration, desired } = context;
  const clients = clientsOfBoth(context);
  if (!clients) return undefined;
  const reads = (isShared: boolean) => (one: ConnectedConsumer) =>
    // A pull consumer may name no topic, and is then taken to read those of the cluster that has its group.
    one.topics.length === 0
      ? migration.consumerGroups.has(one.group) === isShared
      : one.topics.some((topic) => !isRetryTopic(topic) && migration.topics.has(topic) === isShared);
  // Leaving name servers that are gone takes nothing from anyone.
  const isAnswering = [...migration.old.nameServers.values()].some(({ value }) => value);
  const ofOld = isAnswering ? usersOfOldNameServers(clients, context) : [];
  const stranded =
    migration.declared.stage === 'BACK'
      ? [...ofOld.filter(reads(false)), ...usersOfOwnNameServers(clients, context).filter(reads(true))]
      : [...ofOld, ...(isAnswering ? clients.consumers.filter(({ nameServers }) => !nameServers) : [])];
  return stranded.filter(({ group }) => !matchesAny(desired.discard.consumerGroups, group));
}

/**
 * Whether the old cluster was stopped after its drain, and the note of that was lost with the ConfigMap. Its silence does
 * not show that, so no broker of it may be on this cluster's name servers either, and no consumer on the old ones.
 */
function hasGoneUnnoted(context: MigrationContext): boolean {
  const { migration, observed, desired } = context;
  if (migration.declared.stage !== 'DRAIN' || Object.keys(migration.old.addresses).length > 0) return false;
  const listed = [...observed.nameServers.values()].flatMap(({ value = [] }) => value);
  const clients = clientsOfBoth(context);
  const isUnused = clients !== undefined && usersOfOldNameServers(clients, context).length === 0;
  return isUnused && listed.every(({ cluster }) => cluster === desired.cluster);
}

/** `left` is what the last stage still has to do. Undefined if the prop may go. */
export function obstacleToRemoval(left: PlanPart, context: MigrationContext): string | undefined {
  const { declared, memory } = context.migration;
  if (!memory.isJoined) return undefined;
  const putBack = (stage: string): string => `put it back with the stage ${stage}`;
  if (declared.stage === 'JOIN')
    return `both clusters take the old one's messages; ${putBack("'DRAIN' or 'BACK'")}, and let that finish`;
  const todo = [
    ...(left.problems ?? []).map(({ text }) => text),
    ...(left.steps ?? []).map(({ what, why }) => `${what}${why && ` (${why})`}`),
  ];
  if (todo.length > 0 && !hasGoneUnnoted(context))
    return `${declared.stage} has not finished: ${some(todo, 2)}; ${putBack(`'${declared.stage}'`)}`;
  const stranded = strandedConsumers(context);
  if (stranded?.length === 0) return undefined;
  if (!stranded) return `the brokers have not said which name servers consumers use; try again`;
  const cure =
    declared.stage === 'DRAIN'
      ? "give them this cluster's name servers, or stop those in migrateFrom.nameServers"
      : 'give each the name servers of the cluster that has its topics';
  return `${some(describeConsumers(stranded))} would no longer find its messages; ${cure}, or add it to discardOnDrain.consumerGroups`;
}

/**
 * Forgets the migration, once that can open no topic to the old cluster's clients. After BACK they must first have lost
 * sight of this cluster's brokers.
 */
export function planEnd(context: MigrationContext): PlanPart {
  const { migration, desired, observed, groups } = context;
  const isOwn = ownNameServerTest(context);
  const foreign = migration.declared.nameServers.filter((address) => !isOwn(address));
  const listing = foreign.filter((address) =>
    migration.old.nameServers.get(address)?.value?.some(({ cluster }) => cluster === desired.cluster),
  );
  const isTold = groups.every(({ members }) =>
    members.every((one) => !nameServerListOf(one).some((address) => foreign.includes(address))),
  );
  const hasWithheld = ownMastersOf(context).some(({ metadata }) => withheldOn(metadata).length > 0);
  const what = 'leave the old name servers';
  if (isTold && (!hasWithheld || listing.length === 0)) {
    const haveAnswered = foreign.every((address) => migration.old.nameServers.get(address)?.value);
    const release = haveAnswered && listing.length === 0 ? planRelease(() => true, context) : {};
    const forgetting = release.tasks?.length ? [] : [{ type: 'remember', facts: { migration: undefined } } as const];
    return combine([release, step('change', what, 'no restart', forgetting)]);
  }
  const wait = deadline(keyFor('registration', 'leaving'), PATIENCE_MS, observed);
  const text = `${some(listing)} still lists this cluster's brokers, so its topics stay closed; see that every broker answers`;
  return combine([
    wait,
    step('change', what, 'they forget a broker after two minutes'),
    wait.expired ? blocked(about('nameServers'), text) : {},
  ]);
}

/**
 * Opens what is still withheld once no migration is remembered. Name servers that the engine no longer knows of may list
 * such a broker, and would send it messages that nobody then reads.
 */
export function planLateRelease(context: MetadataContext): PlanPart {
  const release = planRelease(() => true, context);
  const writes = release.tasks?.map(({ what }) => what) ?? [];
  if (writes.length === 0) return {};
  const wait = deadline(keyFor('registration', 'forgotten', ...writes), FORGETTING_MS, context.observed);
  const steps = release.steps?.map((one) => ({ ...one, why: 'once the old name servers have forgotten them' }));
  const { nameServers } = context.observed.memory;
  const lists = context.groups.flatMap(({ members }) => members.flatMap(nameServerListOf));
  if (lists.some((address) => !nameServers.includes(address))) return { steps };
  return combine([wait, wait.expired ? release : { steps }]);
}
