/**
 * A master in controller mode refuses sends at once when it is asked for more copies than any group has.
 * A fence cannot do that: it only changes routes, and a broker still stores what reaches it.
 */
import { BrokerState } from './observed';

export const TOO_MANY_COPIES = '999';

export const refusesSends = ({ config }: BrokerState): boolean => config.get('minInSyncReplicas') === TOO_MANY_COPIES;
