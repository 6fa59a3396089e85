import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';

/** Names one run in the Lease, so that one that has to wait can say for whom. */
export const holderName = (tool: string): string => `${tool} on ${hostname()} (${randomBytes(3).toString('hex')})`;
