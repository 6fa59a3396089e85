/** Reads times as people type them. What could mean two moments is refused, since a reset acts on the guess. */

const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;

const UNITS: readonly (readonly [RegExp, number])[] = [
  [/^(s|secs?|seconds?)$/, SECOND],
  [/^(m|mins?|minutes?)$/, MINUTE],
  [/^(h|hrs?|hours?)$/, HOUR],
  [/^(d|days?)$/, DAY],
  [/^(w|weeks?)$/, 7 * DAY],
];
const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const DAYS_AWAY: Readonly<Record<string, number>> = { yesterday: -1, today: 0, tomorrow: 1 };
const LONGEST = 100;

const EXAMPLES = "write it like '2026-12-24 14:30', '2026-12-24T14:30:00+08:00', 'yesterday 9am' or '2h ago'";

/** Which way a bare span such as `2h` points, and where the time must be. */
export type Tense = 'past' | 'future';

class UnclearTime extends Error {}

/** In milliseconds. A time with no zone is in this machine's. */
export function parseTime(option: string, typed: string, tense: Tense, now = Date.now()): number {
  const refuse = (reason: string): Error => new Error(`${option} is "${typed.slice(0, LONGEST)}", ${reason}`);
  let time: number | undefined;
  try {
    const text = typed
      .normalize('NFKC')
      .replace(/[\u2010-\u2015\u2212]/g, '-')
      .replace(/\s+/g, ' ')
      .trim();
    if (text.length <= LONGEST) time = timeOf(text, tense, now);
  } catch (error) {
    throw error instanceof UnclearTime ? refuse(error.message) : error;
  }
  if (time === undefined || !(time >= 0 && time < Date.UTC(10_000, 0)))
    throw refuse(`which is not a time; ${EXAMPLES}`);
  if (tense === 'past' ? time > now : time < now) {
    const where = tense === 'past' ? 'future' : 'past';
    throw refuse(`which is ${new Date(time).toISOString()} and in the ${where}; check its date and its zone`);
  }
  return time;
}

/** `date` writes the year last, after the time and the zone. */
const YEAR_LAST = /^(.*?) (\d\d?:\d\d.*) (\d{4})$/;

function timeOf(typed: string, tense: Tense, now: number): number | undefined {
  const text = typed.toLowerCase();
  if (text === 'now') return now;
  const span = spanOf(text, tense, now);
  if (span !== undefined && /\d ?M(?![a-zA-Z])/.test(typed))
    throw new UnclearTime("in which M could be months or minutes; write '3m' for minutes, or '90d'");
  return epochOf(text) ?? span ?? momentOf(text.replace(YEAR_LAST, '$1 $3 $2'), now);
}

function epochOf(text: string): number | undefined {
  const digits = /^@?(\d+)$/.exec(text)?.[1];
  if (digits === undefined) return undefined;
  if (digits.length === 13) return Number(digits);
  // Ten digits that begin with 20 are more likely a date and an hour than the year 2033.
  if (digits.length === 10 && !text.startsWith('20')) return Number(digits) * SECOND;
  throw new UnclearTime(
    `a number that could be a date, a span or an offset; give 13 digits of Unix time, or ${EXAMPLES}`,
  );
}

function spanOf(text: string, tense: Tense, now: number): number | undefined {
  const [, before, amounts = '', after] = /^(in |\+|-|now ?- ?|now ?\+ ?)?(.+?)( ago)?$/.exec(text) ?? [];
  const parts = [...amounts.replace(/^an? /, '1 ').matchAll(/(\d+(?:\.\d+)?) ?([a-z]+)(?:,? and |,? |(?=\d)|$)|(.)/gy)];
  let span = 0;
  for (const [, amount, unit = ''] of parts) {
    const size = UNITS.find(([name]) => name.test(unit))?.[1];
    if (size === undefined) return undefined;
    span += Number(amount) * size;
  }
  if (parts.length === 0 || (before && after)) return undefined;
  const isPast = after !== undefined || (before === undefined ? tense === 'past' : before.includes('-'));
  return Math.round(isPast ? now - span : now + span);
}

type Day = readonly [year: number, month: number, day: number];

/** `mqadmin` writes `#` before a time, and `:` before its milliseconds. */
const CLOCK =
  /(?:^|,? at |,? |#|(?<=\d)t|(?<=日))(\d{1,2})(?::(\d\d)(?::(\d\d)(?:[.,:](\d{1,9}))?)?|(?= ?[ap]\.?m))(?: ?([ap])\.?m\.?)? ?(.*)$/;

function momentOf(text: string, now: number): number | undefined {
  const clock = CLOCK.exec(text);
  const [, dayText = '', zone = ''] = clock
    ? ['', text.slice(0, clock.index), clock[6]]
    : (/^(.*?)(?: (utc|gmt))?$/.exec(text) ?? []);
  const offset = zone === '' ? undefined : offsetOf(zone);
  const day = dayOf(dayText, now + (offset ?? localOffset(now)));
  // An unset shell variable gives no text at all, which must not pass for today.
  if (!day || (!clock && dayText === '')) return undefined;
  const sinceMidnight = clock ? timeOfDay(clock) : 0;
  const onClock = sinceMidnight === undefined ? undefined : timeOn(day, sinceMidnight);
  if (onClock === undefined) return undefined;
  return offset === undefined ? fromLocal(onClock) : onClock - offset;
}

/** The milliseconds since midnight that a match of `CLOCK` names. Undefined if no clock shows that. */
function timeOfDay([, hours, minutes = '0', seconds = '0', fraction = '', half]: RegExpExecArray): number | undefined {
  if (half && !(Number(hours) >= 1 && Number(hours) <= 12)) return undefined;
  if (Number(minutes) > 59 || Number(seconds) > 59) return undefined;
  const hour = half ? (Number(hours) % 12) + (half === 'p' ? 12 : 0) : Number(hours);
  return (
    hour * HOUR + Number(minutes) * MINUTE + Number(seconds) * SECOND + Number(fraction.padEnd(3, '0').slice(0, 3))
  );
}

/** A time on a day, as if in UTC. Undefined if the calendar has no such day, or the time runs over into the next. */
function timeOn([year, month, date]: Day, sinceMidnight: number): number | undefined {
  const time = Date.UTC(year, month - 1, date) + sinceMidnight;
  const exists = new Date(time).getUTCMonth() === month - 1 && new Date(time).getUTCDate() === date;
  return exists && year >= 1970 ? time : undefined;
}

function offsetOf(zone: string): number {
  if (/^(z|utc|gmt)$/.test(zone)) return 0;
  const [, sign, hours, minutes = '0'] = /^(?:utc|gmt)?([+-])(1[0-4]|0?\d)(?::?([0-5]\d))?$/.exec(zone) ?? [];
  if (sign) return (sign === '-' ? -1 : 1) * (Number(hours) * HOUR + Number(minutes) * MINUTE);
  // CST, for one, is both Chicago's and Beijing's.
  throw new UnclearTime(`and "${zone.toUpperCase()}" is no certain zone; give UTC, or an offset such as +08:00`);
}

const localOffset = (time: number): number => -new Date(time).getTimezoneOffset() * MINUTE;

/** When clocks change, an hour comes twice or not at all. */
function fromLocal(onClock: number): number {
  const offsets = new Set([localOffset(onClock - DAY), localOffset(onClock + DAY)]);
  const [time, other] = [...offsets]
    .map((offset) => onClock - offset)
    .filter((one) => one + localOffset(one) === onClock);
  if (time !== undefined && other === undefined) return time;
  const how = time === undefined ? 'skipped' : 'showed twice';
  throw new UnclearTime(`which this machine's clock ${how} as summer time changed; add an offset such as +01:00`);
}

/** `nowOnClock` is the present as a clock in the zone shows it. */
function dayOf(text: string, nowOnClock: number): Day | undefined {
  if (text === '' || Object.hasOwn(DAYS_AWAY, text)) {
    const date = new Date(nowOnClock + (DAYS_AWAY[text] ?? 0) * DAY);
    return [date.getUTCFullYear(), date.getUTCMonth() + 1, date.getUTCDate()];
  }
  const yearFirst = /^(\d{4})[-/.年](\d\d?)[-/.月](\d\d?)日?$/.exec(text);
  if (yearFirst) return [Number(yearFirst[1]), Number(yearFirst[2]), Number(yearFirst[3])];

  const yearLast = /^(\d\d?)[-/.](\d\d?)[-/.](\d{4})$/.exec(text);
  if (yearLast) {
    const [first, second, year] = [Number(yearLast[1]), Number(yearLast[2]), Number(yearLast[3])];
    if (first <= 12 && second <= 12 && first !== second)
      throw new UnclearTime('in which either number could be the month; put the year first, as in 2026-12-24');
    return [year, Math.min(first, second), Math.max(first, second)];
  }

  const plain = text.replace(/^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? /, '').replace(/(?<=\d)(st|nd|rd|th)\b/, '');
  const named = /^(?:(\d\d?)[ -]([a-z]{3,})\.?|([a-z]{3,})\.? (\d\d?))(?:,?[ -](\d{4}))?$/.exec(plain);
  const month = 1 + MONTHS.findIndex((name) => named && name.startsWith(named[2] ?? named[3] ?? ''));
  if (!named || month === 0) return undefined;
  return [Number(named[5] ?? new Date(nowOnClock).getUTCFullYear()), month, Number(named[1] ?? named[4])];
}
