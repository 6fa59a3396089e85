import { groupBy } from '../../model/collections';
import { EntryKind, NOUNS } from '../../model/entries';
import { OWN, recordKey } from '../../model/records';
import { count, some } from '../../model/text';
import { PlanPart, Step } from '../plan/plan';
import { History } from '../state/observed';
import { writingTask } from './writes';

export interface EntryRef {
  readonly kind: EntryKind;
  readonly name: string;
  readonly owner: string;
}

interface Change {
  readonly subject: EntryRef;
  readonly sign: Step['kind'];
  readonly detail: string;
  brokers: number;
}

export interface Remark {
  readonly owner: string;
  readonly text: string;
  /** Absent when the remark is about a whole chart. */
  readonly entry?: EntryRef;
}

const MOST_REMARKS = 10;

/** One owner's remarks, each once, and no more of them than anyone would read. */
export function remarksOf(remarks: readonly Remark[], owner: string): Remark[] {
  const own = [...new Map(remarks.filter((one) => one.owner === owner).map((one) => [one.text, one])).values()];
  if (own.length <= MOST_REMARKS) return own;
  return [...own.slice(0, MOST_REMARKS), { owner, text: `and ${own.length - MOST_REMARKS} more` }];
}

/** If one kind of entry has more changes than this, the plan sums them up. */
const MOST_LINES = 20;

/** What the planners of topics, consumer groups and users have found: differences, and reasons not to act on them. */
export class Findings {
  readonly objections: Remark[] = [];
  readonly delays: Remark[] = [];
  readonly parts: PlanPart[] = [];
  /** The broker groups whose users or ACLs are still to be written. */
  readonly groupsLackingUsers = new Set<string>();
  /** The pods that lack a user or a grant, or have one too many. */
  readonly podsWithOtherUsers = new Set<string>();
  /** The broker groups to which some topic, consumer group, user or offset is still to be written. */
  readonly busyGroups = new Set<string>();
  private readonly held = new Set<string>();
  private readonly changes = new Map<string, Change[]>();
  /**
   * The entry that changed last. It spares a lookup, since an entry's changes come one after another, one for each
   * broker.
   */
  private latest?: { readonly subject: EntryRef; readonly list: Change[] };

  constructor(private readonly history: History) {}

  change(subject: EntryRef, group: string, sign: Step['kind'], detail: string, brokers = 1): void {
    if (brokers === 0) return;
    if (subject.kind === 'users') this.groupsLackingUsers.add(group);
    // A new group does not wait for an application whose declarations cannot be written.
    if (subject.owner === OWN || !this.history.errors.has(writingTask(subject.owner, group)))
      this.busyGroups.add(group);
    const list = this.changesOf(subject);
    const same = list.find((change) => change.sign === sign && change.detail === detail);
    if (same) same.brokers += brokers;
    else list.push({ subject, sign, detail, brokers });
  }

  object({ kind, name, owner }: EntryRef, text: string): void {
    this.held.add(recordKey(kind, name));
    this.objections.push({ owner, entry: { kind, name, owner }, text: `${NOUNS[kind]} ${name} ${text}` });
  }

  delay({ kind, name, owner }: EntryRef, text: string): void {
    this.held.add(recordKey(kind, name));
    this.delays.push({ owner, text: `${NOUNS[kind]} ${name}: ${text}` });
  }

  /** Adds notes, or a wait with a deadline. */
  add(part: PlanPart): void {
    this.parts.push(part);
  }

  differs({ kind, name }: EntryRef): boolean {
    return this.changes.has(recordKey(kind, name));
  }

  isHeld({ kind, name }: EntryRef): boolean {
    return this.held.has(recordKey(kind, name));
  }

  busyOwners(): Set<string> {
    return new Set([...this.changes.values()].flat().map(({ subject }) => subject.owner));
  }

  steps(): Step[] {
    const sections = groupBy(
      [...this.changes.values()].flat(),
      ({ subject, sign }) => `${subject.owner} ${subject.kind} ${sign}`,
    );
    return [...sections.values()].flatMap((changes) => {
      if (changes.length <= MOST_LINES) return changes.map((change) => stepFor([change], true));
      const alike = [...groupBy(changes, ({ detail, brokers }) => `${detail} ${brokers}`).values()];
      return alike.length <= MOST_LINES ? alike.map((list) => stepFor(list, true)) : [stepFor(changes, false)];
    });
  }

  private changesOf(subject: EntryRef): Change[] {
    if (this.latest?.subject === subject) return this.latest.list;
    const key = recordKey(subject.kind, subject.name);
    const list = this.changes.get(key) ?? [];
    this.changes.set(key, list);
    this.latest = { subject, list };
    return list;
  }
}

function stepFor(changes: readonly Change[], alike: boolean): Step {
  const [{ subject, sign, detail, brokers }] = changes as [Change];
  const names = [...new Set(changes.map((change) => change.subject.name))];
  const noun = NOUNS[subject.kind];
  const who = names.length === 1 ? `${noun} ${subject.name}` : count(names.length, noun);
  const what = alike ? `${who}${detail && `: ${detail}`} on ${count(brokers, 'broker')}` : `${who} in various ways`;
  const from = subject.owner === OWN ? [] : [`from ${subject.owner}`];
  return { kind: sign, what, why: [...(names.length > 1 ? [some(names)] : []), ...from].join('; ') };
}

/** Words the fields that differ, each given as its label, what it is and what it should be. */
export function describeChanges(fields: readonly (readonly [string, unknown, unknown])[]): string {
  return fields
    .filter(([, from, to]) => from !== to)
    .map(([label, from, to]) => `${label} ${String(from)} → ${String(to)}`)
    .join(', ');
}
