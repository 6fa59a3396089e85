import { IConstruct } from 'constructs';
import { AccidentKind, RUNBOOKS } from '../../model/accidents';
import { ClusterRef } from '../../model/desired-state';
import { Metric } from '../../model/metric-names';
import { PROXY_GROUP } from '../../model/entries/system-entries';
import { checkCount } from '../support/checks';
import { fail, show } from '../support/diagnostics';

export interface AlertOptions {
  /** The unread messages of one consumer group in one topic that raise an alert. @default 10000 */
  readonly lagMessages?: number;
  /** The disk use, in percent, that raises a warning. At 80 the alert is critical. @default 70 */
  readonly diskPercent?: number;
  /** Where the pages of docs/failures are served, for each alert's `runbook_url`. @default their path under node_modules */
  readonly runbooksUrl?: string;
}

export interface AlertRule {
  readonly alert: string;
  readonly expr: string;
  readonly for: string;
  readonly labels: Readonly<Record<string, string>>;
  readonly annotations: Readonly<Record<string, string>>;
}

/** Selects a series of one cluster. Brokers and the reconciler set `cluster`, and Prometheus sets `namespace`. */
export const seriesOf =
  ({ namespace, cluster }: ClusterRef) =>
  (name: string, more = ''): string =>
    `${name}{namespace="${namespace}",cluster="${cluster}"${more && `,${more}`}}`;

/** Proxies read in broadcast mode, so a lag that a broker reports for them comes from an offset that none of them uses. */
const OF_APPLICATIONS = `is_system="false",consumer_group!="${PROXY_GROUP}"`;

/** Every member of a group reports its lag, under the same `node_id`. */
export const lagQuery = (ref: ClusterRef): string =>
  `sum by (consumer_group, topic) (max by (consumer_group, topic, is_retry, node_id) (${seriesOf(ref)('rocketmq_consumer_lag_messages', OF_APPLICATIONS)}))`;

const INSTALLED_RUNBOOKS = 'node_modules/cdk8s-rocketmq/docs/failures';

/** Each alert's page in docs/failures. */
const PAGES = {
  ...RUNBOOKS,
  NoMaster: 'no-master',
  ReplicaOutOfSync: 'replica-out-of-sync',
  ConsumerLag: 'consumer-lag',
  DeadLetters: 'consumer-lag',
  MessagesExpiring: 'expiring-messages',
  TransactionsGivenUp: 'given-up-transactions',
  DiskFilling: 'full-disk',
  DiskAlmostFull: 'full-disk',
  NotConverged: 'stuck-change',
  Paused: 'paused',
  ReconcilerBlind: 'reconciler-blind',
} as const;

export function alertRules(scope: IConstruct, ref: ClusterRef, options: AlertOptions): AlertRule[] {
  const lag = checkCount(scope, 'alerts.lagMessages', options.lagMessages ?? 10_000, 1, Number.MAX_SAFE_INTEGER);
  const disk = checkCount(scope, 'alerts.diskPercent', options.diskPercent ?? 70, 1, 79);
  const series = seriesOf(ref);
  const { runbooksUrl = INSTALLED_RUNBOOKS } = options;
  if (runbooksUrl !== INSTALLED_RUNBOOKS && !/^https?:\/\/[^\s{}]+$/.test(runbooksUrl))
    fail(scope, `alerts.runbooksUrl is ${show(runbooksUrl)}; give an address that begins with https://`);
  const rule = (
    alert: keyof typeof PAGES,
    severity: string,
    wait: string,
    expr: string,
    summary: string,
  ): AlertRule => ({
    alert: `RocketMQ${alert}`,
    expr,
    for: wait,
    labels: { severity, namespace: ref.namespace, cluster: ref.cluster },
    annotations: { summary, runbook_url: `${runbooksUrl.replace(/\/$/, '')}/${PAGES[alert]}.md` },
  });
  // The reconciler's pod is replaced at every change, and its name must not restart the clock.
  const by = (label: string, name: string): string => `max by (${label}) (${series(name)})`;
  const accident = (kind: AccidentKind, severity: string, wait: string, summary: string): AlertRule =>
    rule(kind, severity, wait, `max by (subject) (${series(Metric.accident, `kind="${kind}"`)}) == 1`, summary);
  const dead = series('rocketmq_send_to_dlq_messages_total');
  return [
    rule(
      'NoMaster',
      'critical',
      '3m',
      `${by('group', Metric.hasMaster)} == 0`,
      'Group {{ $labels.group }} has no master, and takes no writes.',
    ),
    rule(
      'ReplicaOutOfSync',
      'warning',
      '10m',
      `0 < ${by('group', Metric.membersInSync)} < ${by('group', Metric.members)}`,
      'A replica of group {{ $labels.group }} is down or behind.',
    ),
    rule(
      'ConsumerLag',
      'warning',
      '10m',
      `${lagQuery(ref)} > ${lag}`,
      '{{ $labels.consumer_group }} is far behind in {{ $labels.topic }}.',
    ),
    // The counter appears with the first dead letter, and `increase` does not see that step.
    rule(
      'DeadLetters',
      'warning',
      '0m',
      `sum by (consumer_group) (increase(${dead}[15m]) > 0 or (${dead} unless ${dead} offset 15m)) > 0`,
      '{{ $labels.consumer_group }} has new dead letters.',
    ),
    rule(
      'MessagesExpiring',
      'critical',
      '0m',
      `${by('consumer_group', Metric.expiringMessages)} > 0`,
      '{{ $labels.consumer_group }} has unread messages or dead letters that are about to expire.',
    ),
    rule(
      'TransactionsGivenUp',
      'warning',
      '0m',
      `${by('group', Metric.givenUpTransactions)} > 0`,
      'Group {{ $labels.group }} has given up transactions that no producer settled, and has not delivered them.',
    ),
    rule(
      'DiskFilling',
      'warning',
      '5m',
      `${by('broker', Metric.diskUsed)} > ${disk / 100}`,
      `The disk of {{ $labels.broker }} is more than ${disk} % full.`,
    ),
    rule(
      'DiskAlmostFull',
      'critical',
      '1m',
      `${by('broker', Metric.diskUsed)} > 0.8`,
      'The disk of {{ $labels.broker }} is more than 80 % full. From 85 % producers are sent elsewhere, and from 90 % it refuses sends.',
    ),
    rule(
      'NotConverged',
      'warning',
      '1h',
      `max(${series(Metric.converged)}) == 0`,
      "A change has not ended. See the reconciler's log.",
    ),
    rule(
      'Paused',
      'warning',
      '4h',
      `max(${series(Metric.paused)}) == 1`,
      'Changes have been paused for four hours. status says by whom, and resume ends it.',
    ),
    rule(
      'ReconcilerBlind',
      'warning',
      '10m',
      `absent(${series(Metric.hasMaster)}) unless on () (${series(Metric.stopped)} == 1)`,
      'The reconciler reports nothing, so alerts on masters, replicas and disks cannot fire.',
    ),
    accident(
      'BrokerEvicted',
      'info',
      '0m',
      '{{ $labels.subject }} is being evicted, and waits for its producers to leave.',
    ),
    accident(
      'EvictionBlocked',
      'warning',
      '10m',
      'Node drains wait for {{ $labels.subject }}, which has a member down or behind.',
    ),
    accident(
      'NodeUnreachable',
      'critical',
      '1m',
      'Node {{ $labels.subject }} does not answer, and has servers of this cluster.',
    ),
    accident(
      'VolumeLost',
      'warning',
      '0m',
      '{{ $labels.subject }} has lost its volume, and needs a copy of its messages.',
    ),
    accident(
      'LogDamaged',
      'warning',
      '0m',
      'The commit log of {{ $labels.subject }} has come back short, and needs a copy of its end.',
    ),
    accident(
      'MessagesLost',
      'critical',
      '0m',
      'Group {{ $labels.subject }} may have lost acknowledged messages. Its Event says which, and whether it waits for your decision.',
    ),
    accident(
      'ControllerRecordsLost',
      'warning',
      '0m',
      'The controllers have lost their record of group {{ $labels.subject }}, which cannot fail over.',
    ),
    accident(
      'DiskFull',
      'critical',
      '0m',
      'The disk of group {{ $labels.subject }} is nearly full, and producers are sent elsewhere.',
    ),
  ];
}
