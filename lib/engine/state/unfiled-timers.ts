/** A timer reaches a replica's log first, then its queue, and is then filed in its timer wheel. */
import { BrokerState } from './observed';
import { SECOND } from './time';

/** A replica fetches its master's checkpoint every three seconds. This allows for that, with a margin. */
const CHECKPOINT_FETCH_MS = 7 * SECOND;

/** Whether a replica that has all its master's log is behind it in filing timers. */
export const hasTimersToFile = (replica: BrokerState, master: BrokerState): boolean =>
  replica.unfiledTimers > master.unfiledTimers || replica.undispatchedBytes > master.undispatchedBytes;

/**
 * How long a healthy replica may go without filing a timer. It files only up to the checkpoint of its master's last
 * flush.
 */
export const filingLagOf = ({ config }: BrokerState): number =>
  (Number(config.get('timerFlushIntervalMs')) || SECOND) + CHECKPOINT_FETCH_MS;
