/** What `status` shows: the engine's own account of a cluster, and what only a person wants to know. */
import { X509Certificate } from 'node:crypto';
import { holderOf } from '../engine/act/lease';
import { ClusterClient } from '../engine/cluster-client';
import { inspect, Snapshot } from '../engine/converge';
import { ConsumerGroupLag, consumerGroupsOf } from '../engine/lag';
import { withAnswers } from '../engine/observe/observe';
import { decode } from '../engine/observe/secrets';
import { GroupSurvey, surveyGroups } from '../engine/observe/surveys';
import { isConverged } from '../engine/plan/plan';
import { isWritable, viewOf } from '../engine/state/group-view';
import { refusesSends } from '../engine/state/send-stop';
import { DAY } from '../engine/state/time';
import { BrokerStatus, ClusterStatus, statusOf } from '../engine/status';
import { KubeApi } from '../kubernetes/api';
import { hasStatus } from '../kubernetes/http';
import { CERTIFICATE_KEY } from '../model/servers/certificates';
import { CA_KEY } from '../model/entries/client-info';
import { DesiredState, Group } from '../model/desired-state';
import { Annotation, podName, reconcilerName } from '../model/names';
import { certificatesIn } from '../model/pem';
import { SinglePoint, singlePointsOf } from './single-points';

/** Here and below, what could not be read is null. */
export interface BrokerGroupReport {
  readonly name: string;
  readonly mode: Group['mode'];
  readonly master: string | null;
  /** The master counts as one. */
  readonly copiesInSync: number | null;
  readonly copies: number;
  readonly writable: boolean;
  readonly writesPerSecond: number | null;
}

export interface BrokerReport extends BrokerStatus {
  /** What its claim asks for, if it has one. */
  readonly diskSize: string | null;
}

/** The old messages that one consumer group has not read in one topic of one broker group. */
export interface OldMessagesReport {
  readonly consumerGroup: string;
  readonly topic: string;
  readonly brokerGroup: string;
  /** Those that are past the retention, and stay because they are unread. */
  readonly kept: number;
  /** Those that are about to expire. */
  readonly expiring: number;
}

export interface CertificateReport {
  readonly secret: string;
  readonly key: string;
  readonly subject: string;
  readonly expiresAt: string;
  /** Negative once it has expired. */
  readonly daysLeft: number;
}

export interface ClusterReport extends ClusterStatus {
  readonly brokerGroups: readonly BrokerGroupReport[];
  readonly brokers: readonly BrokerReport[];
  readonly consumerGroups: readonly ConsumerGroupLag[];
  /** From the masters that answered. */
  readonly oldMessages: readonly OldMessagesReport[];
  /** Those that have not been sent again. */
  readonly givenUpTransactions: number | null;
  readonly certificates: readonly CertificateReport[];
  /** What the loss of one node or one zone would take. */
  readonly singlePoints: readonly SinglePoint[];
  readonly faults: readonly { readonly pod: string; readonly reason: string }[];
  readonly notes: readonly string[];
  /** Who holds the engine's Lease, and so is changing the cluster just now. */
  readonly acting: string | null;
  /** Why the reconciler cannot go on. It knows how long each wait has lasted, which one look does not. */
  readonly reconcilerFailure: string | null;
}

export async function reportOn(client: ClusterClient, desired: DesiredState): Promise<ClusterReport> {
  const snapshot = await inspect(client, desired);
  const [[, { groups: consumerGroups }], certificates, reconcilerFailure, surveys] = await Promise.all([
    withAnswers(client, snapshot.observed, (known) => consumerGroupsOf(desired, known)),
    desired.tls ? reportOnCertificates(client.api, desired.tls.secretName) : [],
    isConverged(snapshot.plan) ? null : reconcilerFailureOf(client.api, desired),
    surveyGroups(client, desired, snapshot.observed),
  ]);
  const servers = serversOf(desired, snapshot);
  const unsurveyed = surveys.flatMap(({ group, members, seen }) =>
    members[0]?.isMaster && seen.problem
      ? [`it is unknown what is about to expire on ${group.name}: ${seen.problem}`]
      : [],
  );
  const notes = [...servers.notes, ...unsurveyed];
  return { ...servers, ...agingOf(surveys), notes, consumerGroups, certificates, reconcilerFailure };
}

type Aging = Pick<ClusterReport, 'oldMessages' | 'givenUpTransactions'>;

function agingOf(surveys: readonly GroupSurvey[]): Aging {
  const counts = surveys.flatMap(({ seen }) => seen.value?.givenUp ?? []);
  const givenUp = counts.reduce((sum, n) => sum + n, 0);
  return {
    oldMessages: surveys.flatMap(({ group, seen }) =>
      (seen.value?.fates ?? []).map(({ reader, ...fate }) => ({
        consumerGroup: reader,
        brokerGroup: group.name,
        ...fate,
      })),
    ),
    givenUpTransactions: givenUp > 0 || counts.length === surveys.length ? givenUp : null,
  };
}

async function reconcilerFailureOf(api: KubeApi, { cluster }: DesiredState): Promise<string | null> {
  const deployment = await api.get('Deployment', reconcilerName(cluster)).catch((error: unknown) => {
    // The rest of the report is worth having without that right.
    if (hasStatus(error, 403)) return undefined;
    throw error;
  });
  return deployment?.metadata.annotations?.[Annotation.failure] ?? null;
}

function serversOf(
  desired: DesiredState,
  snapshot: Snapshot,
): Omit<ClusterReport, 'consumerGroups' | 'certificates' | 'reconcilerFailure' | keyof Aging> {
  const { observed, plan } = snapshot;
  const status = statusOf(desired, snapshot);
  const claims = new Map(
    desired.groups.flatMap(({ members }) => members.map(({ name, claim }) => [podName(name), claim])),
  );
  return {
    ...status,
    brokerGroups: desired.groups.map((group) => {
      const { master, inSync } = viewOf(group, observed);
      return {
        name: group.name,
        mode: group.mode,
        master: master?.pod ?? null,
        copiesInSync: master ? inSync : null,
        copies: group.members.length,
        writable: master !== undefined && isWritable(master) && !refusesSends(master),
        writesPerSecond: master ? Math.round(master.writesPerSecond) : null,
      };
    }),
    brokers: status.brokers.map((broker) => ({
      ...broker,
      diskSize: claims.get(broker.pod)?.size ?? null,
    })),
    singlePoints: singlePointsOf(status),
    faults: plan.faults.map(({ pod, reason }) => ({ pod, reason })),
    notes: plan.notes,
    acting: holderOf(observed.lease, observed.now) ?? null,
  };
}

/** A Secret that cannot be used is among the plan's problems, so what does not parse is left out here. */
async function reportOnCertificates(api: KubeApi, secret: string): Promise<CertificateReport[]> {
  const object = await api.get('Secret', secret);
  const values = object && decode(object).values;
  return [CERTIFICATE_KEY, CA_KEY].flatMap((key) =>
    certificatesIn(values?.get(key) ?? '').flatMap((pem) => {
      try {
        const { subject = '', validTo } = new X509Certificate(pem);
        const expires = new Date(validTo);
        const daysLeft = Math.floor((expires.getTime() - api.now()) / DAY);
        return { secret, key, subject: subject.replaceAll('\n', ', '), expiresAt: expires.toISOString(), daysLeft };
      } catch {
        return [];
      }
    }),
  );
}
