/** Which pods must restart or go, and the restarts that need no fence: broken pods, controllers and name servers. */
import { isReady, isTerminating, Pod } from '../../kubernetes/objects';
import { podsOf, Workload, workloadsOf } from '../../model/desired-state';
import { roleOf } from '../../model/manifest';
import { Observed } from '../state/observed';
import { deletionOf } from './removed-objects';
import { EntryContext } from '../metadata/context';
import { findFaults, unreadyFor } from '../state/faults';
import { timeOf } from '../upkeep/write-state';
import { nameServersLacking } from '../state/group-view';
import { restartReason } from '../state/outdated';
import { Action, combine, Fault, PlanPart, step } from '../plan/plan';

/** An outdated pod that has served nobody for this long is not waited for. */
const BROKEN_AFTER_MS = 120_000;

export interface Stop {
  readonly pod: Pod;
  readonly why: string;
  /** Whether it goes for good. */
  readonly leaves: boolean;
  /** Empty until its StatefulSet's controller has seen the new template, since the pod would come back as it was. */
  readonly actions: readonly Action[];
}

export interface Restarts {
  readonly part: PlanPart;
  /** The working brokers that must be stopped, by pod name. */
  readonly brokers: ReadonlyMap<string, Stop>;
  readonly faults: readonly Fault[];
  /** Whether no name server or controller is down, or still to be restarted. */
  readonly supportIsSteady: boolean;
}

export function planRestarts(context: EntryContext): Restarts {
  const { desired, observed, sites } = context;
  const found = new Map(findFaults(desired, observed).map((fault) => [fault.pod, fault]));
  const stops = new Map<string, Stop>();
  const parts: PlanPart[] = [];
  for (const workload of workloadsOf(desired)) {
    for (const name of podsOf(workload)) {
      const stop = stopFor(workload, observed.pods.get(name), context);
      if (!stop) continue;
      if (!workload.allowRestart && !stop.leaves)
        parts.push({ pending: [{ what: `restart ${name}`, why: stop.why, held: true }] });
      else if (!isBroken(stop.pod, found.get(name), observed)) stops.set(name, stop);
      else if (!stop.leaves || canSpare(name, context)) {
        parts.push(
          step(
            stop.leaves ? 'remove' : 'change',
            `${stop.leaves ? 'remove' : 'replace'} ${name}, which is broken`,
            stop.why,
            stop.actions,
          ),
        );
        found.delete(name);
      }
    }
  }

  const faults = [...found.values()];
  const { controllers, nameService } = desired;
  const allReady = [controllers, nameService.workload]
    .flatMap(podsOf)
    .every((name) => isReady(observed.pods.get(name)));
  const allAnswer = [...observed.nameServers.values(), observed.quorum].every((seen) => !seen?.problem);
  const routed =
    nameServersLacking(
      sites.flatMap(({ members }) => members).filter(({ pod }) => isReady(observed.pods.get(pod))),
      observed,
    ).length === 0;
  const leader = observed.quorum?.value?.leader;
  // Name servers before controllers before brokers, as RocketMQ's upgrades go. The leader is last, so there is one election.
  const queue = [
    ...podsOf(nameService.workload),
    ...podsOf(controllers).sort((a, b) => Number(a === leader) - Number(b === leader)),
  ].flatMap((name) => stops.get(name) ?? []);
  const mayGo =
    allReady && allAnswer && routed && faults.length === 0 && !sites.some(({ fence }) => fence?.reason === 'roll');
  queue.forEach(({ pod, why, actions }, i) =>
    parts.push(step('change', `restart ${pod.metadata.name}`, why, i === 0 && mayGo ? actions : [])),
  );
  return {
    part: combine([...parts, { faults }]),
    brokers: new Map([...stops].filter(([, { pod }]) => roleOf(pod) === 'broker')),
    faults,
    supportIsSteady: allReady && allAnswer && queue.length === 0,
  };
}

function stopFor(
  workload: Workload,
  pod: Pod | undefined,
  { desired, observed, sites }: EntryContext,
): Stop | undefined {
  const set = observed.statefulSets.get(workload.name);
  if (!pod || !set || isTerminating(pod)) return undefined;
  if (desired.leavingMembers.has(workload.name)) {
    const site = sites.find(({ group }) => group.members.includes(workload));
    if (!site || site.leaving) return undefined;
    const lostIds = { ...observed.memory.lostIds, [pod.metadata.name]: timeOf(observed) };
    const forget: Action[] = site.group.mode === 'CONTROLLER' ? [{ type: 'remember', facts: { lostIds } }] : [];
    return { pod, why: 'it is no longer declared', leaves: true, actions: [...forget, deletionOf(set)] };
  }
  const why = restartReason(workload, pod, observed);
  const seen = set.status?.observedGeneration === set.metadata.generation;
  return why === undefined ? undefined : { pod, why, leaves: false, actions: seen ? [deletionOf(pod)] : [] };
}

/** A broker is unready too when no name server is up, and serves clients with cached routes all the while. */
function isBroken(pod: Pod, fault: Fault | undefined, observed: Observed): boolean {
  if (fault && !fault.silent) return true;
  const blameless =
    roleOf(pod) === 'broker' &&
    observed.brokers.get(pod.metadata.name)?.value &&
    ![...observed.nameServers.values()].some(({ value }) => value);
  return !blameless && unreadyFor(pod, observed) >= BROKEN_AFTER_MS;
}

/** A broken member may be the only one with the newest messages, until another has become master. */
const canSpare = (pod: string, { sites }: EntryContext): boolean =>
  sites.some(
    ({ group, master }) => master && master.pod !== pod && group.members.some((member) => podsOf(member).includes(pod)),
  );
