/** The pieces of one round: look and plan, then act under the Lease. */
import { isTerminating } from '../kubernetes/objects';
import { DESIRED_FORMAT, DesiredState, workloadNamed } from '../model/desired-state';
import { readMemory, Servers } from '../model/memory';
import { Annotation, engineName } from '../model/names';
import { hashOfIndex } from '../model/read-desired';
import { Actor, Outcome } from './act/act';
import { HeldLease, holderOf } from './act/lease';
import { ClusterClient } from './cluster-client';
import { checkReconciler } from './missing-reconciler';
import { answer } from './observe/answers';
import { observe, observeForUpkeep, withAnswers } from './observe/observe';
import { pauseOf, readPauseObject } from './pause';
import { Plan } from './plan/plan';
import { planFor } from './planner';
import { planUpkeepAlone } from './planner-upkeep';
import { Log } from './progress';
import { renderNote } from './render';
import { isLive } from './state/applied';
import { History, NO_HISTORY, Observed, Question } from './state/observed';
import { MINUTE } from './state/time';
import { serversOf } from './upkeep/memory';

/** An engine of the live version that has not written for this long is taken to be gone. */
const SUCCESSOR_MS = 5 * MINUTE;
/** Storing a fence, writing to the brokers and reading that back take a round each. */
const UPKEEP_ROUNDS = 3;

export interface Snapshot {
  /** What was observed, with the memory that the plan was made from. */
  readonly observed: Observed;
  readonly plan: Plan;
  readonly readings: readonly Question[];
}

/**
 * Observes a cluster and plans for it. The `expected` readings are taken at once, which saves one pass of planning that
 * would only ask for them.
 */
export async function inspect(
  client: ClusterClient,
  desired: DesiredState,
  history: History = { ...NO_HISTORY, isSingleLook: true },
  expected: readonly Question[] = [],
): Promise<Snapshot> {
  const [seen, pauseObject] = await Promise.all([
    observe(client, desired, history),
    readPauseObject(client.api, desired.cluster),
  ]);
  const first = await answer(client, seen, expected);
  const circumstances = { pause: pauseOf(desired, seen, pauseObject), isWithoutSecrets: client.ownLogin !== undefined };
  const [, { observed, plan, readings }] = await withAnswers(client, first, (known) =>
    planFor(desired, known, circumstances),
  );
  if (!history.isSingleLook || !isLive(desired, observed)) return { observed, plan, readings };
  const { problems = [], notes = [] } = await checkReconciler(client.api, desired);
  return {
    observed,
    plan: { ...plan, problems: [...plan.problems, ...problems], notes: [...plan.notes, ...notes] },
    readings,
  };
}

/** The name of the engine that holds the Lease, if that is not this one. */
export function rivalOf({ lease, now }: Observed, holder: string): string | undefined {
  const current = holderOf(lease, now);
  return current === holder ? undefined : current;
}

/**
 * Carries out a plan's tasks under the Lease. It does nothing if another engine has acted since the cluster was
 * observed. `version` is the hash of the desired state that is acted on, if there is one.
 */
export async function act(
  client: ClusterClient,
  { cluster, holder, version }: { cluster: string; holder: string; version?: string },
  { observed, plan }: Snapshot,
): Promise<Outcome[]> {
  if (plan.tasks.length === 0 || rivalOf(observed, holder)) return [];
  const lease = await HeldLease.take(client.api, cluster, holder, observed, version);
  if (!lease) return [];
  try {
    // `pause` makes its ConfigMap and then waits for the Lease to be free, so no change begins after it has returned.
    const mayChange = version !== undefined && !plan.pause?.byCommand;
    if (mayChange && (await readPauseObject(client.api, cluster))) return [];
    return await new Actor(client, cluster, observed, lease).run(plan.tasks);
  } finally {
    await lease.release();
  }
}

export interface UpkeepOptions {
  readonly holder: string;
  readonly log: Log;
  /** The version that the caller was to bring about, if it could read one. @default none */
  readonly desired?: DesiredState;
  /** Whether no engine will look after the cluster after this. @default false */
  readonly isLast?: boolean;
  /** Whether the caller knows that no engine of the live version is running. @default false: the Lease decides */
  readonly isAlone?: boolean;
  /** @default that of a new run */
  readonly history?: History;
}

/**
 * Keeps the brokers serving while no change can be made: under a version that is half applied or another's, and as a
 * run ends. It goes by the last version that was fully applied, and deletes nothing. Returns its last round, if it made
 * any.
 */
export async function upkeep(
  client: ClusterClient,
  cluster: string,
  options: UpkeepOptions,
): Promise<(Snapshot & { readonly desired: DesiredState }) | undefined> {
  const { holder, log, desired, isLast = false, isAlone = false, history = NO_HISTORY } = options;
  const known = await readKnown(client, cluster, desired);
  if (!known) return undefined;

  const said = new Set<string>();
  let snapshot: Snapshot | undefined;
  for (let round = 0; round < UPKEEP_ROUNDS; round++) {
    const first = await observeForUpkeep(client, known, history);
    if (!first.index || isTerminating(first.index) || (!isAlone && hasSuccessor(first, desired))) return undefined;
    [, snapshot] = await withAnswers(client, first, (observed) => planUpkeepAlone(known, observed, isLast));
    printNotes(snapshot.plan, said, log);
    const done = (await act(client, { cluster, holder }, snapshot)).filter(({ error }) => error === undefined);
    for (const { task } of done) log(`done: ${task.what}`);
    if (done.length === 0) break;
  }
  return snapshot && { ...snapshot, desired: known };
}

/** Upkeep can stop an evicted broker, and only a note says which sends will pause for that. */
function printNotes({ tasks, notes }: Plan, said: Set<string>, log: Log): void {
  for (const note of tasks.length > 0 ? notes : []) {
    if (!said.has(note)) log(renderNote(note));
    said.add(note);
  }
}

/** Looks at the servers of the last version that was fully applied. Undefined if there has been none. */
export async function observeServing(client: ClusterClient, cluster: string): Promise<Observed | undefined> {
  const known = await readKnown(client, cluster, undefined);
  return known && observeForUpkeep(client, known, NO_HISTORY);
}

async function readKnown(
  { api }: ClusterClient,
  cluster: string,
  desired: DesiredState | undefined,
): Promise<DesiredState | undefined> {
  const stored = readMemory(await api.get('ConfigMap', engineName(cluster)));
  const servers = stored.servers ?? (desired && serversOf(desired));
  return servers && knownOf(api.namespace, cluster, servers, desired);
}

/** Whether an engine of the live version has acted lately. That engine knows better which fences are needed. */
function hasSuccessor({ index, lease, now }: Observed, own: DesiredState | undefined): boolean {
  const live = hashOfIndex(index);
  const isRecent = now - Date.parse(lease?.spec?.renewTime ?? '') < SUCCESSOR_MS;
  return live !== own?.hash && lease?.metadata.annotations?.[Annotation.version] === live && isRecent;
}

/** A desired state that asks for nothing, and names only the servers to look at. */
function knownOf(
  namespace: string,
  cluster: string,
  servers: Servers,
  desired: DesiredState | undefined,
): DesiredState {
  const { addressing, nameServers, controllers, tls } = servers;
  return {
    format: DESIRED_FORMAT,
    namespace,
    cluster,
    hash: '',
    index: { format: DESIRED_FORMAT, cluster, shards: {}, objects: {} },
    entries: { topics: [], consumerGroups: [], users: [] },
    deletionProtection: true,
    nameService: {
      addressing,
      addresses: desired?.nameService.addresses ?? [],
      workload: nameServers && workloadNamed(nameServers.name, nameServers.size),
    },
    controllers: controllers && workloadNamed(controllers.name, controllers.size),
    tls,
    groups: [],
    rollPercent: 0,
    discard: { topics: [], consumerGroups: [], deadLetters: [] },
    // The transfers only serve to tell a moving topic from one that a roll has closed, if the memory has to be rebuilt.
    transfers: desired?.transfers ?? [],
    // This only serves to keep the brokers on the old name servers, if the memory has to be rebuilt.
    migration: desired?.migration,
  };
}
