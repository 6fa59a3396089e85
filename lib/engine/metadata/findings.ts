import { groupBy } from '../../support/collections';
import { ENTRY_KINDS, EntryKind, NOUNS } from '../../model/entries/entries';
import { OWN, recordKey } from '../../model/records';
import { count, some } from '../../support/text';
import { PlanPart, Step } from '../plan/plan';
import { allRisks, isRisky, Risks } from '../plan/risks';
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

/** The entries that one new broker group gets because the cluster has them already, by kind. */
type Copies = Map<EntryKind, Set<string>>;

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
  private readonly owners = new Set<string>();
  private readonly held = new Set<string>();
  private readonly changes = new Map<string, Change[]>();
  private readonly risks = new Map<string, Risks[]>();
  private readonly copies = new Map<string, Copies>();
  /**
   * The entry that changed last. It spares a lookup, since an entry's changes come one after another, one for each
   * broker.
   */
  private latest?: { readonly subject: EntryRef; readonly list: Change[] };

  /** `isCopy` tells whether a broker group is new, and gets an entry only because the cluster has it already. */
  constructor(
    private readonly history: History,
    private readonly isCopy: (subject: EntryRef, group: string) => boolean = () => false,
  ) {}

  change(subject: EntryRef, group: string, sign: Step['kind'], detail: string, brokers = 1): void {
    if (brokers === 0) return;
    if (subject.kind === 'users') this.groupsLackingUsers.add(group);
    // A new group does not wait for an application whose declarations cannot be written.
    if (subject.owner === OWN || !this.history.errors.has(writingTask(subject.owner, group)))
      this.busyGroups.add(group);
    const list = this.changesOf(subject);
    if (sign === 'create' && this.isCopy(subject, group)) return this.noteCopy(subject, group);
    const same = list.find((change) => change.sign === sign && change.detail === detail);
    if (same) same.brokers += brokers;
    else list.push({ subject, sign, detail, brokers });
  }

  /** Gives an entry the changes of another. False if more than those is known of the other, and nothing is noted. */
  repeat(original: string, subject: EntryRef): boolean {
    const key = recordKey(subject.kind, original);
    const changes = this.changes.get(key);
    if (!changes || this.held.has(key) || this.risks.has(key)) return false;
    this.changesOf(subject).push(...changes.map(({ sign, detail, brokers }) => ({ subject, sign, detail, brokers })));
    for (const copies of this.copies.values())
      if (copies.get(subject.kind)?.has(original)) copies.get(subject.kind)?.add(subject.name);
    return true;
  }

  /** Notes what the change of an entry can lose, and whom it lets in. The entry's step then carries that. */
  risk({ kind, name }: EntryRef, risks: Risks): void {
    const key = recordKey(kind, name);
    if (isRisky(risks)) this.risks.set(key, [...(this.risks.get(key) ?? []), risks]);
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
    return new Set(this.owners);
  }

  /** The steps, and the risks of the entries that have none yet. */
  toPart(): PlanPart {
    const left = new Map(this.risks);
    const take = ({ subject }: Change): Risks[] => {
      const key = recordKey(subject.kind, subject.name);
      const risks = left.get(key) ?? [];
      left.delete(key);
      return risks;
    };
    const steps = this.lines().map(([changes, alike]) => {
      const risks = left.size > 0 ? changes.flatMap(take) : [];
      return { ...stepFor(changes, alike), ...(risks.length > 0 && allRisks(risks)) };
    });
    return { steps: [...steps, ...[...this.copies].map(stepForCopies)], laterRisks: [...left.values()].flat() };
  }

  /** The changes of each line of the plan, and whether they are all alike. */
  private lines(): (readonly [Change[], boolean])[] {
    const sections = groupBy(
      [...this.changes.values()].flat(),
      ({ subject, sign }) => `${subject.owner} ${subject.kind} ${sign}`,
    );
    return [...sections.values()].flatMap((changes): (readonly [Change[], boolean])[] => {
      if (changes.length <= MOST_LINES) return changes.map((change) => [[change], true]);
      const alike = [...groupBy(changes, ({ detail, brokers }) => `${detail} ${brokers}`).values()];
      return alike.length <= MOST_LINES ? alike.map((list) => [list, true]) : [[changes, false]];
    });
  }

  private noteCopy({ kind, name }: EntryRef, group: string): void {
    const copies: Copies = this.copies.get(group) ?? new Map<EntryKind, Set<string>>();
    this.copies.set(group, copies.set(kind, (copies.get(kind) ?? new Set<string>()).add(name)));
  }

  private changesOf(subject: EntryRef): Change[] {
    if (this.latest?.subject === subject) return this.latest.list;
    const key = recordKey(subject.kind, subject.name);
    const list = this.changes.get(key) ?? [];
    this.changes.set(key, list);
    this.owners.add(subject.owner);
    this.latest = { subject, list };
    return list;
  }
}

function stepForCopies([group, copies]: readonly [string, Copies]): Step {
  const amounts = ENTRY_KINDS.flatMap((kind) =>
    copies.has(kind) ? count(copies.get(kind)?.size ?? 0, NOUNS[kind]) : [],
  );
  return { kind: 'create', what: `group ${group}: give it ${amounts.join(', ')}`, why: 'the cluster has them already' };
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
