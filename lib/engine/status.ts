import { isReady } from '../kubernetes/objects';
import { Accident, runbookOf } from '../model/accidents';
import { DesiredState, Group, membersOf, podsOf } from '../model/desired-state';
import { Pause } from '../model/pause';
import { count } from '../support/text';
import { isConverged, pausedChanges } from './plan/plan';
import { Snapshot } from './round';
import { joinedNameServers } from './state/migration';
import { Observed } from './state/observed';
import { isWritable, Member, viewOf } from './state/group-view';
import { zoneOf } from './state/zones';
import { renderPending, renderProblem, renderStep } from './render';

/** Fields that could not be read are null. */
export interface ServerStatus {
  readonly pod: string;
  readonly ready: boolean;
  readonly node: string | null;
  readonly zone: string | null;
}

export interface BrokerStatus extends ServerStatus {
  readonly group: string;
  readonly role: 'master' | 'replica' | null;
  readonly address: string | null;
  readonly version: string | null;
  readonly writable: boolean | null;
  /** How far the broker's commit log is behind its master's. */
  readonly lagBytes: number | null;
  readonly diskUsedPercent: number | null;
  readonly problem: string | null;
}

export interface ClusterStatus {
  readonly namespace: string;
  readonly name: string;
  /** Whether nothing is left to do or pending. */
  readonly converged: boolean;
  /** Whether the cluster is declared to be stopped. It has really stopped once it has converged too. */
  readonly stopped: boolean;
  /** Null unless the engine's changes are paused. */
  readonly paused: Pause | null;
  /** What could not be read, and so counts neither for nor against `converged`. */
  readonly unknown: readonly string[];
  readonly nameServerAddresses: readonly string[];
  readonly nameServers: readonly (ServerStatus & { ip: string | null; brokers: number | null })[];
  readonly controllers: readonly (ServerStatus & { leader: boolean })[];
  readonly brokers: readonly BrokerStatus[];
  readonly steps: readonly string[];
  readonly pending: readonly string[];
  /** What `migrateFrom` has found in the old cluster, and what it leaves to the user. */
  readonly migration: readonly string[];
  /** The accidents, each with the path of its page of the manual in the package. */
  readonly accidents: readonly (Accident & { readonly runbook: string })[];
}

export function statusOf(desired: DesiredState, { observed, plan }: Snapshot): ClusterStatus {
  const { pods, nameServers, quorum, memory } = observed;
  const { addressing, addresses, workload } = desired.nameService;
  const { stopped = false } = desired;
  const waiting = pausedChanges(plan).length;
  return {
    namespace: desired.namespace,
    name: desired.cluster,
    converged: isConverged(plan),
    stopped,
    paused: plan.pause ?? null,
    unknown: plan.unknown ?? [],
    nameServerAddresses:
      addressing === 'dns' ? addresses : memory.nameServers.filter((one) => !joinedNameServers(memory).includes(one)),
    nameServers: podsOf(workload).map((pod) => ({
      ...serverOf(pod, observed),
      ip: pods.get(pod)?.status?.podIP ?? null,
      brokers: nameServers.get(pod)?.value?.filter(({ cluster }) => cluster === desired.cluster).length ?? null,
    })),
    controllers: podsOf(desired.controllers).map((pod) => ({
      ...serverOf(pod, observed),
      leader: quorum?.value?.leader === pod,
    })),
    brokers: desired.groups.flatMap((group) => brokersOf(group, observed, stopped)),
    steps: [
      ...plan.problems.map((problem) => `! ${renderProblem(problem)}`),
      ...plan.steps.map(renderStep),
      ...(waiting > 0 ? [`. wait for the end of the pause (for ${count(waiting, 'change')})`] : []),
    ],
    migration: plan.migration,
    pending: plan.pending.map(renderPending),
    accidents: plan.accidents.map((accident) => ({ ...accident, runbook: runbookOf(accident.kind) })),
  };
}

function serverOf(name: string, observed: Observed): ServerStatus {
  const pod = observed.pods.get(name);
  return { pod: name, ready: isReady(pod), node: pod?.spec.nodeName ?? null, zone: zoneOf(pod, observed) ?? null };
}

function brokersOf(group: Group, observed: Observed, stopped: boolean): BrokerStatus[] {
  const { master } = viewOf(group, observed);
  return membersOf(group).map((pod) => {
    const { value, problem = value || stopped ? null : `${pod} does not exist` } = observed.brokers.get(pod) ?? {};
    return {
      ...serverOf(pod, observed),
      group: group.name,
      ...(value ? readingsOf(value, master) : NO_READINGS),
      problem,
    };
  });
}

type Readings = Omit<BrokerStatus, keyof ServerStatus | 'group' | 'problem'>;

const NO_READINGS: Readings = {
  role: null,
  address: null,
  version: null,
  writable: null,
  lagBytes: null,
  diskUsedPercent: null,
};

function readingsOf(broker: Member, master: Member | undefined): Readings {
  const { isMaster, address, version, commitLogMaxOffset, diskRatio } = broker;
  return {
    role: isMaster ? 'master' : 'replica',
    address,
    version,
    writable: isMaster && isWritable(broker),
    // The two logs are read moments apart, so a replica can seem to be ahead.
    lagBytes: master ? Math.max(0, Number(master.commitLogMaxOffset - commitLogMaxOffset)) : null,
    diskUsedPercent: diskRatio >= 0 ? Math.round(100 * diskRatio) : null,
  };
}
