import { groupBy } from '../support/collections';
import { DesiredState } from '../model/desired-state';
import { Metric } from '../model/metric-names';
import { Snapshot } from '../engine/converge';
import { GroupSurvey } from '../engine/observe/surveys';
import { viewOf } from '../engine/state/group-view';

export interface Report {
  readonly cluster: string;
  readonly converged: boolean;
  /** Absent while the cluster cannot be read, so that no stale figure passes for a fresh one. */
  readonly latest?: Snapshot & { readonly desired: DesiredState };
  readonly lastError?: { readonly time: number; readonly message: string };
  /** The last look at old messages and given-up transactions. */
  readonly surveys?: readonly GroupSurvey[];
}

type Sample = readonly [value: number | boolean, labels?: Readonly<Record<string, string>>];

const quoted = (text: string): string => `"${text.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`;

function sampleOfError(error: Report['lastError']): Sample {
  if (!error) return [0];
  return [Math.round(error.time / 1000), { message: error.message.split('\n')[0]?.slice(0, 200) ?? '' }];
}

/** Prometheus's text format. */
export function renderMetrics({ cluster, converged, latest, lastError, surveys = [] }: Report): string {
  const gauge = (name: string, help: string, samples: readonly Sample[]): string[] => [
    `# HELP ${name} ${help}`,
    `# TYPE ${name} gauge`,
    ...samples.map(([value, labels]) => {
      const pairs = Object.entries({ cluster, ...labels }).map(([key, text]) => `${key}=${quoted(text)}`);
      return `${name}{${pairs.join(',')}} ${Number(value)}`;
    }),
  ];
  const isStopped = latest?.desired.stopped === true;
  const groups = (latest?.desired.groups.map((group) => ({ group, view: viewOf(group, latest.observed) })) ?? [])
    // A group that has been stopped has no master by right, and must raise no alert.
    .filter(({ group }) => !isStopped || group.members.some(({ name }) => latest.observed.statefulSets.has(name)));
  const byGroup = (read: (one: (typeof groups)[number]) => number | boolean): Sample[] =>
    groups.map((one) => [read(one), { group: one.group.name }]);
  const disks = [...(latest?.observed.brokers ?? [])].flatMap(([broker, { value }]): Sample[] =>
    value && value.diskRatio >= 0 ? [[value.diskRatio, { broker }]] : [],
  );
  const fenced = latest?.observed.memory.groups.filter(({ fence, stopped }) => fence && !(isStopped && stopped));
  const surveyed = latest ? surveys.flatMap(({ group, seen: { value } }) => (value ? [{ group, ...value }] : [])) : [];
  const readers = [
    ...groupBy(
      surveyed.flatMap(({ fates }) => fates),
      ({ reader }) => reader,
    ),
  ];
  const byReader = (fate: 'kept' | 'expiring'): Sample[] =>
    readers.map(([name, fates]) => [fates.reduce((sum, one) => sum + one[fate], 0), { consumer_group: name }]);
  return [
    ...gauge(Metric.converged, 'Whether the cluster matches the desired state.', [[converged]]),
    ...gauge(Metric.stopped, 'Whether the cluster is declared to be stopped.', latest ? [[isStopped]] : []),
    ...gauge(
      Metric.paused,
      "Whether the engine's changes are paused.",
      latest ? [[latest.plan.pause !== undefined]] : [],
    ),
    ...gauge(
      Metric.pendingSteps,
      'Steps and restarts that are left.',
      latest ? [[latest.plan.steps.length + latest.plan.pending.length - Number(latest.plan.pause !== undefined)]] : [],
    ),
    ...gauge(
      Metric.fencedGroups,
      'Groups that are closed to producers for a roll or a drain.',
      fenced ? [[fenced.length]] : [],
    ),
    ...gauge(Metric.lastError, 'When a run last failed, or 0.', [sampleOfError(lastError)]),
    ...gauge(
      Metric.hasMaster,
      'Whether exactly one member is master.',
      byGroup(({ view }) => view.master !== undefined),
    ),
    ...gauge(
      Metric.members,
      'Declared members.',
      byGroup(({ group }) => group.members.length),
    ),
    ...gauge(
      Metric.membersInSync,
      'Members in sync, the master included.',
      byGroup(({ view }) => view.inSync),
    ),
    ...gauge(Metric.diskUsed, "The used share of the commit log's file system.", disks),
    ...gauge(
      Metric.keptMessages,
      'Messages that are kept past the retention because they are unread.',
      byReader('kept'),
    ),
    ...gauge(
      Metric.expiringMessages,
      'Unread messages and dead letters that are about to expire.',
      byReader('expiring'),
    ),
    ...gauge(
      Metric.givenUpTransactions,
      'Transactions that brokers have given up, and that have not been sent again.',
      surveyed.map(({ group, givenUp }): Sample => [givenUp, { group: group.name }]),
    ),
    ...gauge(
      Metric.accident,
      'An accident that lasts, by its kind and by the pod, group or node that it befell.',
      (latest?.plan.accidents ?? []).map(({ kind, subject }): Sample => [1, { kind, subject }]),
    ),
    '',
  ].join('\n');
}
