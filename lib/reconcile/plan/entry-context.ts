import { Observed } from '../observed';
import { Catalog } from './catalog';
import { Findings } from './findings';
import { Inquiry } from './inquiry';
import { Fleet } from './leftovers';
import { Site } from './sites';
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
