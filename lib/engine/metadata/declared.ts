import { EntryKind, EntryKinds } from '../../model/entries/entries';
import { EntryRecord } from '../../model/records';
import { EntryRef } from './findings';

/** An entry whose declaration counts. */
export interface Declared<K extends EntryKind = EntryKind> extends EntryRef {
  /** The declared entry, without what is outside its owner's bounds. */
  readonly entry: EntryKinds[K];
  /** What the engine's record of the entry should be. */
  readonly record: EntryRecord;
  /** Whether the entry is a user whose password is in a Secret which its owner may not use. */
  readonly lacksPassword?: boolean;
  /** The attributes or the granted resources that were declared for the entry before, and no longer are. */
  readonly dropped: readonly string[];
  /** Whether the engine's record covers the entry. Nothing of it is written to a broker before that. */
  readonly recorded: boolean;
}
