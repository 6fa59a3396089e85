import { DesiredState } from '../../model/desired-state';
import { Observed } from '../observed';
import { Catalog } from './catalog';
import { Findings } from './findings';
import { Inquiry } from './inquiry';
import { Site } from './sites';
import { Writes } from './writes';

/** What the planners of topics, consumer groups and users share. */
export interface EntryContext {
  readonly desired: DesiredState;
  readonly observed: Observed;
  readonly inquiry: Inquiry;
  readonly sites: readonly Site[];
  readonly catalog: Catalog;
  readonly findings: Findings;
  readonly writes: Writes;
}
