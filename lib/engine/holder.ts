import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';

/** Names one run in the Lease, so that another run which has to wait can say for whom. */
export const holderName = (tool: string): string => `${tool} on ${hostname()} (${randomBytes(3).toString('hex')})`;
