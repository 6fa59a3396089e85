/** Words a review, worst first. Names that have the same to be said of them share a line. */
import { Access, Loss } from '../engine/plan/risks';
import { groupBy } from '../support/collections';
import { count, some } from '../support/text';
import { Capacity, Review } from './report';

const LOSSES: readonly Loss['kind'][] = [
  'messages',
  'offsets',
  'order',
  'durability',
  'endpoint',
  'password',
  'access',
];
const GRANTS: readonly Access['kind'][] = [
  'open',
  'super',
  'network',
  'kubernetes',
  'chart',
  'password',
  'grant',
  'user',
];

interface Item extends Pick<Loss, 'subject' | 'name' | 'what' | 'on' | 'consent' | 'owner'> {
  /** A lower one is worse. */
  readonly rank: number;
}

const isWide = (on = ''): boolean => on.endsWith('*');
const byRank = (a: { rank: number }, b: { rank: number }): number => a.rank - b.rank;

/** All that is to be said of one name. A wildcard comes first, so that a long list cannot hide it. */
function clausesOf(items: readonly Item[], most: number): string {
  const alike = groupBy(items, ({ what, consent }) => `${what} ${consent}`);
  const clauses = [...alike.values()].map((list) => {
    const [{ what, consent }] = list as [Item];
    const all = list.flatMap(({ on }) => on ?? []).sort();
    const ons = some([...all.filter(isWide), ...all.filter((on) => !isWide(on))], most);
    return `${what}${ons && ` ${ons}`}${consent ? ` [${consent}]` : ''}`;
  });
  return clauses.join('; ');
}

function linesOf(items: readonly Item[], most: number): string[] {
  const byName = groupBy(items.toSorted(byRank), ({ subject, name, owner }) => `${subject}/${name}/${owner}`);
  const said = [...byName.values()].map((list) => ({ ...(list[0] as Item), text: clausesOf(list, most) }));
  // A name with no subject is a phrase, and a list of those would be hard to read.
  const alike = groupBy(said, ({ subject, name, owner, text }) => `${subject || name}/${owner}/${text}`);
  return [...alike.values()].map((list) => {
    const [{ subject, name, owner, text }] = list as [(typeof said)[number]];
    const names = list.map((one) => one.name);
    const who = names.length > 1 ? `${count(names.length, subject)} (${some(names, most)})` : `${subject} ${name}`;
    return `${who.trim()}${owner ? `, from ${owner}` : ''}: ${text}`;
  });
}

export interface Section {
  /** For a terminal, where it starts each line. */
  readonly label: string;
  readonly title: string;
  readonly lines: readonly string[];
}

/** `most` limits the names in one list. Only a comment that would not fit otherwise gives one. */
export function sectionsOf({ losses, grants, consents, warnings }: Review, most = Infinity): Section[] {
  const lost = losses.map((loss) => ({ ...loss, rank: LOSSES.indexOf(loss.kind) }));
  const granted = grants.map((one) => ({ ...one, rank: GRANTS.indexOf(one.kind) - (isWide(one.on) ? 0.5 : 0) }));
  const allowed = consents.map((one) => ({ ...one, consent: one.prop, rank: 0 }));
  return [
    { label: 'loses', title: 'What can be lost', lines: linesOf(lost, most) },
    { label: 'lets in', title: 'Who gets new access', lines: linesOf(granted, most) },
    { label: 'consents', title: 'What a later change may lose without asking', lines: linesOf(allowed, most) },
    { label: 'warning', title: 'Where the charts do not fit together', lines: warnings },
  ];
}

export const newsLines = (review: Review): string[] =>
  sectionsOf(review).flatMap(({ label, lines }) => lines.map((line) => `! ${label}: ${line}`));

/** The start of a headline. */
export function newsInBrief({ losses, grants, consents, warnings }: Review): string[] {
  const lost = LOSSES.filter((kind) => losses.some((loss) => loss.kind === kind));
  return [
    ...(lost.length > 0
      ? [
          `can lose ${lost
            .map((kind) => IN_BRIEF[kind] ?? kind)
            .join(', ')
            .replace(/, ([^,]*)$/, ' and $1')}`,
        ]
      : []),
    ...(grants.length > 0 ? ['gives new access'] : []),
    ...(consents.length > 0 ? ['consents to later losses'] : []),
    ...(warnings.length > 0 ? [count(warnings.length, 'warning')] : []),
  ];
}

const IN_BRIEF: Partial<Record<Loss['kind'], string>> = { endpoint: 'an endpoint', password: 'a password' };

export const gibibytes = (bytes: number): string => `${Number((bytes / 2 ** 30).toFixed(2))} GiB`;

export function capacityLines({ brokers, cpu, memoryBytes, diskBytes }: Capacity): string[] {
  const amounts: [number, (amount: number) => string][] = [
    [brokers, (amount) => count(amount, 'broker')],
    [cpu, (amount) => `${amount} CPU`],
    [memoryBytes, (amount) => `${gibibytes(amount)} of memory`],
    [diskBytes, (amount) => `${gibibytes(amount)} of disk`],
  ];
  const line = (label: string, sign: number): string[] => {
    const parts = amounts.filter(([amount]) => sign * amount > 0).map(([amount, words]) => words(sign * amount));
    return parts.length > 0 ? [`${label}: ${parts.join(', ')}`] : [];
  };
  return [...line('adds', 1), ...line('frees', -1)];
}
