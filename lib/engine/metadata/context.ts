import { Observed } from '../state/observed';
import { Catalog } from './catalog';
import { Findings } from './findings';
import { Inquiry } from '../state/inquiry';
import { Fleet } from '../state/undeclared';
import { Site } from '../state/broker-groups';
import { Writes } from './writes';

/** What the planners share. */
export interface EntryContext {
  readonly desired: Fleet;
  readonly observed: Observed;
  readonly inquiry: Inquiry;
  readonly sites: readonly Site[];
  readonly catalog: Catalog;
  readonly findings: Findings;
  readonly writes: Writes;
}
