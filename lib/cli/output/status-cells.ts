/** The cells and rows that are the same in the status of any cluster. */
import { ConsumerGroupLag } from '../../engine/lag';
import { Cell, Line, table, toned } from './terminal';

/** A broker begins to delete unexpired messages at 85%, and refuses sends at 90%. */
const DISK_PERCENT = { warning: 75, bad: 85 };

export const needed = (value: boolean): Cell => toned(value ? 'good' : 'bad', value ? 'yes' : 'no');

export function diskCell(percent: number | null): Cell {
  if (percent === null) return null;
  return toned(
    percent >= DISK_PERCENT.bad ? 'bad' : percent >= DISK_PERCENT.warning ? 'warning' : undefined,
    String(percent),
  );
}

function consumerRow({ name, lag, deadLetters, deadLettersSentAgain: sent }: ConsumerGroupLag): Cell[] {
  const tone = (deadLetters ?? 0) > (sent ?? 0) ? 'warning' : undefined;
  return [name, lag, deadLetters && toned(tone, `${deadLetters}${sent ? ` (${sent} sent again)` : ''}`)];
}

export const consumerTable = (groups: readonly ConsumerGroupLag[]): Line[] =>
  table(['CONSUMER GROUP', 'LAG', 'DEAD LETTERS'], groups.map(consumerRow));
