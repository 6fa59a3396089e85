import { EntryKind, EntryKinds } from '../../model/entries';
import { EntryRecord } from '../../model/records';
import { EntryRef } from './findings';

/** An entry whose declaration counts. */
export interface Declared<K extends EntryKind = EntryKind> extends EntryRef {
  /** Without what is out of its owner's bounds. */
  readonly entry: EntryKinds[K];
  /** What its record should be. */
  readonly record: EntryRecord;
  /** Whether it is a user that names a Secret which its owner may not use. */
  readonly lacksPassword?: boolean;
  /** What was declared for it before, and is not now. */
  readonly dropped: readonly string[];
  /** Whether the engine's record covers it. Nothing is written to a broker before that. */
  readonly recorded: boolean;
}
