import { groupBy } from '../../model/collections';
import { EntryKind, NOUNS } from '../../model/entries';
import { OWN, recordKey } from '../../model/records';
import { count, some } from '../../model/text';
import { Step } from '../plan/plan';

export interface Subject {
  readonly kind: EntryKind;
  readonly name: string;
  readonly owner: string;
}

interface Change {
  readonly subject: Subject;
  readonly sign: Step['kind'];
  readonly detail: string;
  brokers: number;
}

export interface Remark {
  readonly owner: string;
  readonly text: string;
}

/** A longer list of changes of one kind of entry is summed up. */
const MOST_LINES = 20;

/** What the planners of entries have found: differences, and reasons not to act on them. */
export class Findings {
  readonly objections: Remark[] = [];
  readonly waits: Remark[] = [];
  /** The broker groups that still have something to get. */
  readonly busyGroups = new Set<string>();
  private readonly held = new Set<string>();
  private readonly changes = new Map<string, Change[]>();

  change(subject: Subject, group: string, sign: Step['kind'], detail: string, brokers = 1): void {
    if (brokers === 0) return;
    this.busyGroups.add(group);
    const key = recordKey(subject.kind, subject.name);
    const list = this.changes.get(key) ?? [];
    this.changes.set(key, list);
    const same = list.find((change) => change.sign === sign && change.detail === detail);
    if (same) same.brokers += brokers;
    else list.push({ subject, sign, detail, brokers });
  }

  object({ kind, name, owner }: Subject, text: string): void {
    this.held.add(recordKey(kind, name));
    this.objections.push({ owner, text: `${NOUNS[kind]} ${name} ${text}` });
  }

  wait({ kind, name, owner }: Subject, text: string): void {
    this.held.add(recordKey(kind, name));
    this.waits.push({ owner, text: `${NOUNS[kind]} ${name}: ${text}` });
  }

  differs({ kind, name }: Subject): boolean {
    return this.changes.has(recordKey(kind, name));
  }

  isHeld({ kind, name }: Subject): boolean {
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
