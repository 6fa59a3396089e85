/** Reads times as people type them. What could mean two moments is refused, since a reset acts on the guess. */
import { DateTime, Duration, FixedOffsetZone, SystemZone, Zone } from 'luxon';

const UNITS = {
  seconds: /^(s|secs?|seconds?)$/,
  minutes: /^(m|mins?|minutes?)$/,
  hours: /^(h|hrs?|hours?)$/,
  days: /^(d|days?)$/,
  weeks: /^(w|weeks?)$/,
};
const DAYS_AWAY = new Map(Object.entries({ yesterday: -1, '': 0, today: 0, tomorrow: 1 }));
/** In Luxon's tokens. Slashes, dots and commas have become spaces by the time that these are tried. */
const DAY_FORMATS = ['yyyy M d', 'd M yyyy', 'M d yyyy', 'd MMM yyyy', 'MMM d yyyy', 'd MMMM yyyy', 'MMMM d yyyy'];
/** `mqadmin` writes a colon before milliseconds. */
const CLOCK_FORMATS = ['H:mm', 'H:mm:ss', 'H:mm:ss.u', 'H:mm:ss,u', 'H:mm:ss:SSS', 'ha', 'h:mma', 'h:mm:ssa'];
/** A day, a time of day and a zone. `mqadmin` writes `#` before the time. */
const MOMENT = /^(.*?)(?:(?:^|[ #]|(?<=\d)t|(?<=日))(\d\d?:[\d:.,]+(?: ?[ap]m)?|\d\d? ?[ap]m) ?(.*)| (utc|gmt))?$/;
const LONGEST = 100;

const EXAMPLES = "write it like '2026-12-24 14:30', '2026-12-24T14:30:00+08:00', 'yesterday 9am' or '2h ago'";

/** Which way a bare span such as `2h` points, and where the time must be. */
export type Tense = 'past' | 'future';

type Refuse = (reason: string) => never;

/** In milliseconds. A time with no zone is in this machine's. */
export function parseTime(option: string, typed: string, tense: Tense, now = Date.now()): number {
  const refuse: Refuse = (reason) => {
    throw new Error(`${option} is "${typed.slice(0, LONGEST)}", ${reason}`);
  };
  const text = typed
    .normalize('NFKC')
    .replace(/[\u2010-\u2015\u2212]/g, '-')
    .replace(/\s+/g, ' ')
    .trim();
  // An unset shell variable gives no text at all, which must not pass for today.
  const time = text === '' || text.length > LONGEST ? NaN : timeOf(text, tense, now, refuse);
  if (!(time >= 0 && time < Date.UTC(10_000, 0))) refuse(`which is not a time; ${EXAMPLES}`);
  if (tense === 'past' ? time > now : time < now) {
    const where = tense === 'past' ? 'future' : 'past';
    refuse(`which is ${new Date(time).toISOString()} and in the ${where}; check its date and its zone`);
  }
  return time;
}

/** Here and below, what is not a time gives NaN. */
function timeOf(typed: string, tense: Tense, now: number, refuse: Refuse): number {
  const text = typed.toLowerCase();
  if (text === 'now') return now;
  if (/^@?\d{13}$/.test(text)) return Number(text.replace('@', ''));
  // Ten digits that begin with 20 are more likely a date and an hour than the year 2033.
  if (/^(@|(?!20))\d{10}$/.test(text)) return Number(text.replace('@', '')) * 1000;
  if (/^@?\d+$/.test(text))
    refuse(`a number that could be a date, a span or an offset; give 13 digits of Unix time, or ${EXAMPLES}`);
  const span = spanOf(text, tense);
  if (Number.isNaN(span)) return momentOf(text, now, refuse);
  if (/\d ?M(?![a-zA-Z])/.test(typed))
    refuse("in which M could be months or minutes; write '3m' for minutes, or '90d'");
  return now + Math.round(span);
}

/** Negative if it points to the past. */
function spanOf(text: string, tense: Tense): number {
  const [, before, amounts = '', ago] = /^(in |(?:now ?)?[-+] ?)?(.+?)( ago)?$/.exec(text) ?? [];
  let span = before && ago ? NaN : 0;
  for (const [, amount, word = ''] of amounts.matchAll(/(\d+(?:\.\d+)?) ?([a-z]+)(?: and | )?|./g)) {
    const unit = Object.entries(UNITS).find(([, words]) => words.test(word))?.[0];
    span += unit ? Duration.fromObject({ [unit]: Number(amount) }).toMillis() : NaN;
  }
  return ago || (before ? before.includes('-') : tense === 'past') ? -span : span;
}

function momentOf(text: string, now: number, refuse: Refuse): number {
  // `date` writes the year last, after the time and the zone.
  const plain = text.replace(/^(.*?) (\d\d?:\d\d.*) (\d{4})$/, '$1 $3 $2');
  const [, dayText = '', clockText = '0:00', afterClock, afterDay] = MOMENT.exec(plain) ?? [];
  const zone = zoneOf(afterClock ?? afterDay ?? '', refuse);
  const day = dayOf(dayText, DateTime.fromMillis(now, { zone }), refuse);
  const clock = clockOf(clockText);
  if (!day || !clock) return NaN;
  const { hour, minute, second, millisecond } = clock;
  const moment = DateTime.fromObject(
    { year: day.year, month: day.month, day: day.day, hour, minute, second, millisecond },
    { zone },
  );
  const isSkipped = moment.hour !== hour || moment.minute !== minute;
  if (isSkipped || moment.getPossibleOffsets().length > 1)
    refuse(
      `which this machine's clock ${isSkipped ? 'skipped' : 'showed twice'} as summer time changed; add an offset such as +01:00`,
    );
  return moment.toMillis();
}

function zoneOf(text: string, refuse: Refuse): Zone {
  if (text === '') return SystemZone.instance;
  if (/^(z|utc|gmt)$/.test(text)) return FixedOffsetZone.utcInstance;
  const [, hours, minutes = '00'] = /^(?:utc|gmt)?([+-](?:1[0-4]|0?\d))(?::?([0-5]\d))?$/.exec(text) ?? [];
  // CST, for one, is both Chicago's and Beijing's.
  if (!hours) refuse(`and "${text.toUpperCase()}" is no certain zone; give UTC, or an offset such as +08:00`);
  return FixedOffsetZone.parseSpecifier(`utc${hours}:${minutes}`);
}

function dayOf(text: string, now: DateTime, refuse: Refuse): DateTime | undefined {
  const days = DAYS_AWAY.get(text);
  if (days !== undefined) return now.plus({ days });
  const spaced = text.replace(/^(mon|tue|wed|thu|fri|sat|sun)[a-z]*/, '').replace(/[-/.,年月日 ]+/g, ' ');
  const [day, ...others] = readings(spaced.trim(), DAY_FORMATS);
  if (day && others.some((other) => !other.equals(day)))
    refuse('in which either number could be the month; put the year first, as in 2026-12-24');
  return day;
}

function clockOf(text: string): DateTime | undefined {
  const [least, most] = text.endsWith('m') ? [1, 12] : [0, 23];
  // Luxon would take 13am for 13:00, and 24:00 for midnight.
  return parseInt(text) >= least && parseInt(text) <= most
    ? readings(text.replace(' ', ''), CLOCK_FORMATS)[0]
    : undefined;
}

const readings = (text: string, formats: readonly string[]): DateTime[] =>
  formats
    .map((format) => DateTime.fromFormat(text, format, { zone: 'utc', locale: 'en-US' }))
    .filter(({ isValid }) => isValid);
