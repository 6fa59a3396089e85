import { IConstruct } from 'constructs';
import { READS_V1, WRITES_V2 } from '../../model/entries/pop-retries';
import { retriesTimedMessages } from '../../model/servers/versions';
import { brokerFailover } from './failover-times';
import { GroupShape } from './group-shape';
import { messageSizeLimit } from './message-size';
import { checkConfig, GivenConfig } from './server-config';
import { fail } from '../support/diagnostics';

export interface BrokerSettings {
  /** Read at start only. */
  readonly fixed: Record<string, string>;
  /** Every live setting, so that one which the user removes goes back to its default. */
  readonly live: Record<string, string>;
}

const HOUR_MS = 3_600_000;

const FIXED_DEFAULTS: Readonly<Record<string, string>> = {
  autoCreateTopicEnable: 'false',
  // With auth on, a broker hears of an election only by asking, which it would do every five seconds.
  syncBrokerMetadataPeriod: '1000',
  // RocketMQ's own default acknowledges a message that a power cut would take.
  flushDiskType: 'SYNC_FLUSH',
  // The stock period of two minutes is how long a pushed name-server list would take to work.
  updateNameServerAddrPeriod: '5000',
  // Decoding on the socket's own thread spares each request and each reply a handover between threads.
  serverNettyWorkerGroupEnable: 'false',
  // A broker that cannot load Netty's native library uses Java's selector, as it does by default.
  useEpollNativeSelector: 'true',
  // The engine turns this on where a broker holds such retries.
  [READS_V1]: 'false',
};

/** Every check writes the whole half message anew, so RocketMQ's 30 s would cost twice the disk. */
const CHECK_INTERVAL_MS = 60_000;
/** A day's outage, and time for the producer to come back. */
const OPEN_TRANSACTION_MS = 25 * HOUR_MS;

function liveDefaults({ mode, replication, members }: GroupShape): Record<string, string> {
  const sync = replication === 'SYNC';
  return {
    allAckInSyncStateSet: 'false',
    autoCreateSubscriptionGroup: 'true',
    cleanFileForciblyEnable: 'false',
    deleteWhen: '04',
    diskMaxUsedSpaceRatio: '75',
    diskSpaceCleanForciblyRatio: '85',
    diskSpaceWarningLevelRatio: '90',
    [WRITES_V2]: 'true',
    fileReservedTime: '72',
    inSyncReplicas: String(!sync ? 1 : mode === 'CONTROLLER' ? members : Math.min(2, members)),
    minInSyncReplicas: mode === 'CONTROLLER' && sync && members > 2 ? '2' : '1',
    slaveReadEnable: 'false',
    traceOn: 'true',
    transactionCheckInterval: String(CHECK_INTERVAL_MS),
    transactionCheckMax: '',
  };
}

/** An exporter would listen on the advertised address, which belongs to a Service and not to the pod. */
const exporterHost = ({
  metricsExporterType = '',
  metricsPromExporterHost,
}: Record<string, string>): Record<string, string> =>
  /^(PROM|2)$/.test(metricsExporterType) && !metricsPromExporterHost ? { metricsPromExporterHost: '0.0.0.0' } : {};

/** Checks the user's config, and splits it by whether a running broker takes it. */
export function brokerSettings(scope: IConstruct, given: GivenConfig, shape: GroupShape): BrokerSettings {
  const live = liveDefaults(shape);
  if (shape.mode === 'CONTROLLER' && given.config?.inSyncReplicas !== undefined) {
    const cure =
      "remove it, and use config.minInSyncReplicas for the fewest copies, or replication: 'ASYNC' to wait for none";
    fail(
      scope,
      `config.inSyncReplicas is set, but in clusterMode 'CONTROLLER' a send waits for every member that could be elected; ${cure}`,
    );
  }
  const fixed: Record<string, string> = { ...FIXED_DEFAULTS, ...brokerFailover(shape, given.config) };
  for (const [key, value] of Object.entries(checkConfig(scope, 'broker', given, shape.version)))
    (Object.hasOwn(live, key) ? live : fixed)[key] = String(value);
  live.transactionCheckMax ||= String(
    Math.ceil(OPEN_TRANSACTION_MS / Math.max(1000, Number(live.transactionCheckInterval))),
  );
  if (live[WRITES_V2] !== 'true')
    fail(
      scope,
      `config.${WRITES_V2} is ${live[WRITES_V2]}, so two consumer groups could share a retry topic; remove it`,
    );
  // Without it, a timed message that falls due while the disk is full is dropped after three tries.
  if (retriesTimedMessages(shape.version) && given.config?.timerEnableRetryUntilSuccess === undefined)
    live.timerEnableRetryUntilSuccess = 'true';
  for (const key of ['inSyncReplicas', 'minInSyncReplicas']) {
    if (!(Number(live[key]) >= 1 && Number(live[key]) <= shape.members)) {
      fail(
        scope,
        `config.${key} is ${live[key]}, in a group of ${shape.members}; use 1 to ${shape.members}, or add replicas`,
      );
    }
  }
  return { fixed: { ...fixed, ...exporterHost(fixed), ...messageSizeLimit(scope, fixed) }, live };
}
