import { Standing, Story } from '../../admin/trace/trace';
import { TraceEvent } from '../../admin/trace/events';
import { count } from '../../support/text';
import { Cell, indented, Line, table, Tone, toned } from './terminal';

/** A client can give any number as its time. */
export const isoTime = (time: number | undefined): string | null => new Date(time ?? NaN).toJSON();

const joined = (...parts: readonly (string | false | undefined)[]): string => parts.filter(Boolean).join(', ');

const TONES: Partial<Record<TraceEvent['kind'], Tone>> = {
  consumed: 'good',
  failed: 'warning',
  'given-up': 'bad',
  dead: 'bad',
};

function whereOf({ topic, brokerGroup, queue, offset }: TraceEvent): string | undefined {
  return topic ? `in ${topic} on ${brokerGroup} queue ${queue} offset ${offset}` : brokerGroup && `on ${brokerGroup}`;
}

function whoOf({ kind, group, client }: TraceEvent): string | undefined {
  const who = [group, client].filter(Boolean).join(' at ');
  const word = kind === 'delivered' ? 'to' : kind === 'retry' || kind === 'dead' ? 'for' : 'by';
  return who && `${word} ${who}`;
}

function eventRow(event: TraceEvent): Cell[] {
  const { at, kind, source, retries, tookMs, dueAt, outcome } = event;
  const details = joined(
    whoOf(event),
    whereOf(event),
    Boolean(retries) && kind !== 'dead' && `retry ${retries}`,
    tookMs !== undefined && `${tookMs} ms`,
    dueAt !== undefined && `due at ${isoTime(dueAt)}`,
    outcome,
  );
  return [isoTime(at), toned(TONES[kind], kind), toned('faint', source), details];
}

function stateText({ state, retries, behind, dueAt, lastTraced }: Standing): string {
  const it = retries > 0 ? `retry ${retries}` : 'it';
  switch (state) {
    case 'dead':
      return 'it is a dead letter';
    case 'retry-due':
      return `${it} is due${dueAt === undefined ? '' : ` at ${isoTime(dueAt)}`}`;
    case 'waiting':
      return `its offset has not passed ${it}${behind ? `, and is ${count(behind, 'message')} before` : ''}`;
    case 'passed':
      return `its offset has passed ${it}${lastTraced === 'consumed' ? '' : ': consumed, filtered out or skipped'}`;
    case 'no-offset':
      return 'it has no offset in that queue: it broadcasts, or has not read there yet';
    case 'unknown':
      return 'not known';
  }
}

export function storyLines({ id, keys, tag, events, consumerGroups }: Story): Line[] {
  const facts = joined(tag !== null && `tag ${tag}`, keys.length > 0 && `key ${keys.join(' ')}`);
  const standings = consumerGroups.map((one) => [one.group, one.lastTraced ?? '-', stateText(one)]);
  return [
    [toned('heading', id), `  ${facts}`],
    ...indented([
      ...table(['TIME', 'EVENT', 'SOURCE', 'DETAILS'], events.map(eventRow)),
      ...table(['CONSUMER GROUP', 'LAST TRACED', 'NOW'], standings),
    ]),
  ];
}
