import { BrokerGroupReport, BrokerReport, CertificateReport, ClusterReport } from '../../admin/report';
import { SinglePoint } from '../../admin/single-points';
import { renderAccident } from '../../engine/render';
import { ServerStatus } from '../../engine/status';
import { describePause } from '../../model/pause';
import { groupBy } from '../../support/collections';
import { count, some } from '../../support/text';
import { consumerTable, diskCell, needed } from './status-cells';
import { Cell, Line, table, Tone, toned } from './terminal';

const CERTIFICATE_DAYS = { warning: 14, bad: 0 };

const yesNo = (value: boolean | null): Cell => (value === null ? null : value ? 'yes' : 'no');

function groupRow({ name, mode, master, copiesInSync, copies, writable, writesPerSecond }: BrokerGroupReport): Cell[] {
  const inSync = copiesInSync && toned(copiesInSync < copies ? 'warning' : 'good', `${copiesInSync} of ${copies}`);
  return [name, mode, master ?? toned('bad', 'none'), inSync, needed(writable), writesPerSecond];
}

const placeCells = ({ node, zone }: ServerStatus): Cell[] => [node ?? '-', zone ?? '-'];

const brokerRow = (broker: BrokerReport): Cell[] => [
  broker.pod,
  broker.group,
  broker.role,
  needed(broker.ready),
  yesNo(broker.writable),
  broker.version,
  broker.lagBytes,
  diskCell(broker.diskUsedPercent),
  broker.diskSize ?? '-',
  ...placeCells(broker),
];

function certificateRow({ secret, key, subject, expiresAt, daysLeft }: CertificateReport): Cell[] {
  const tone: Tone = daysLeft < CERTIFICATE_DAYS.bad ? 'bad' : daysLeft < CERTIFICATE_DAYS.warning ? 'warning' : 'good';
  const left = daysLeft < 0 ? 'expired' : count(daysLeft, 'day');
  return [`${secret}/${key}`, subject, expiresAt.replace('.000', ''), toned(tone, left)];
}

/** One line for each consumer group, which may have thousands of topics. */
function agingLines({ oldMessages, givenUpTransactions }: ClusterReport): string[] {
  const lines = (fate: 'kept' | 'expiring', say: (group: string, messages: string) => string): string[] => {
    const found = oldMessages.filter((one) => one[fate] > 0);
    return [...groupBy(found, ({ consumerGroup }) => consumerGroup)].map(([group, list]) => {
      const total = list.reduce((sum, one) => sum + one[fate], 0);
      return say(group, `${count(total, 'unread message')} in ${some([...new Set(list.map(({ topic }) => topic))])}`);
    });
  };
  const givenUp = givenUpTransactions ?? 0;
  return [
    ...lines(
      'expiring',
      (group, messages) => `! about to expire: ${messages} for ${group} (docs/failures/expiring-messages.md)`,
    ),
    ...(givenUp > 0 ? [`! given up: ${count(givenUp, 'transaction')} (docs/failures/given-up-transactions.md)`] : []),
    ...lines('kept', (group, messages) => `note: kept past the retention: ${messages} for ${group}`),
  ];
}

const singlePointLine = ({ kind, name, takes }: SinglePoint): string =>
  `note: the loss of ${kind} ${name} would take ${some(takes, 8)} (docs/tasks/spread-over-zones.md)`;

/** For the lines of a plan, by their signs. */
export const planLine = (text: string): Line =>
  toned(text.startsWith('!') ? 'bad' : text.startsWith('?') ? 'warning' : undefined, text);

function verdictOf({ converged, stopped, paused, unknown }: ClusterReport): Line {
  if (paused) return toned('warning', describePause(paused));
  if (!converged) return toned('warning', stopped ? 'not stopped yet' : 'not converged');
  return toned('good', unknown.length > 0 ? 'no fault or difference in what could be read' : 'healthy and up to date');
}

export function renderStatus(report: ClusterReport): Line[] {
  const { nameServers, controllers, brokerGroups, brokers, consumerGroups, certificates, accidents } = report;
  const findings = [
    ...brokers.flatMap(({ problem }) => (problem ? [`! ${problem}`] : [])),
    ...report.faults.map(({ pod, reason }) => `! ${pod}: ${reason}`),
    ...accidents.map((accident) => `! ${renderAccident(accident)}`),
    // An accident that needs the user is a problem too, and is said once.
    ...report.steps.filter((step) => !accidents.some(({ message }) => step.endsWith(message))),
    ...agingLines(report),
    ...report.pending.map((item) => `? pending: ${item}`),
    ...report.singlePoints.map(singlePointLine),
    ...report.migration.map((text) => `migration: ${text}`),
    ...report.notes.filter((note) => !report.migration.includes(note)).map((note) => `note: ${note}`),
    ...(report.acting ? [`${report.acting} is acting on this cluster`] : []),
  ];
  const failures = (report.reconcilerFailure?.split('\n') ?? [])
    .filter((line) => !findings.some((finding) => finding.includes(line.replace(/^blocked: /, ''))))
    .map((line) => `! the reconciler says: ${line}`);
  const remarks = [...findings, ...failures].flatMap((text) => text.split('\n')).map(planLine);
  if (report.stopped && report.converged) {
    const rows = brokers.map(({ pod, group, diskSize }) => [pod, group, diskSize ?? '-']);
    return [...table(['BROKER', 'GROUP', 'CLAIM'], rows), ...remarks, toned('good', 'stopped, with its volumes kept')];
  }
  return [
    ...table(
      ['NAME SERVER', 'READY', 'IP', 'BROKERS', 'NODE', 'ZONE'],
      nameServers.map((one) => [one.pod, needed(one.ready), one.ip, one.brokers, ...placeCells(one)]),
    ),
    ...table(
      ['CONTROLLER', 'READY', 'LEADER', 'NODE', 'ZONE'],
      controllers.map((one) => [one.pod, needed(one.ready), yesNo(one.leader), ...placeCells(one)]),
    ),
    ...table(['BROKER GROUP', 'MODE', 'MASTER', 'IN SYNC', 'WRITABLE', 'WRITES/S'], brokerGroups.map(groupRow)),
    ...table(
      ['BROKER', 'GROUP', 'ROLE', 'READY', 'WRITABLE', 'VERSION', 'LAG (BYTES)', 'DISK (%)', 'CLAIM', 'NODE', 'ZONE'],
      brokers.map(brokerRow),
    ),
    ...consumerTable(consumerGroups),
    ...table(['CERTIFICATE', 'SUBJECT', 'EXPIRES', 'LEFT'], certificates.map(certificateRow)),
    ...remarks,
    verdictOf(report),
  ];
}
