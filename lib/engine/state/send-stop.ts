/**
 * A master in controller mode refuses sends at once when it is asked for more copies than any group has. The engine
 * uses that for a handover. A fence would not do, since it only changes routes, and a broker still stores what reaches
 * it.
 */
import { BrokerState } from './observed';

export const TOO_MANY_COPIES = '999';

export const refusesSends = ({ config }: BrokerState): boolean => config.get('minInSyncReplicas') === TOO_MANY_COPIES;
