import { Settings } from './store-settings';

/**
 * A broker deletes the segments that are older than `fileReservedTime` in the hours `deleteWhen`, while its disk is above
 * `diskMaxUsedSpaceRatio`, and when it is asked to. With this hour, which no clock shows, only the last two are left. So
 * unread messages stay while the disk has room, whatever becomes of the engine, and the reconciler asks once they are read.
 */
export const NEVER = '24';

/** The slots of a broker's timer wheel that it reads back through after a stop. By default they make seven days. */
export const TIMER_SLOTS = 604_800;

export const HOUR_MS = 3_600_000;
/** A broker uses this in place of a `timerRollWindowSlot` that is larger, or below 2. */
export const MOST_ROLL_SLOTS = 604_740;
export const TIMER_PRECISIONS = [100, 200, 500, 1000] as const;
const UNIT_MS: Readonly<Record<string, number>> = { s: 1000, m: 60_000, h: HOUR_MS, d: 24 * HOUR_MS };

export const rollSlotsInEffect = (asked: number): number =>
  asked < 2 ? MOST_ROLL_SLOTS : Math.min(asked, MOST_ROLL_SLOTS);

export const precisionInEffect = (asked: number): number =>
  TIMER_PRECISIONS.findLast((step) => step <= asked) ?? TIMER_PRECISIONS[0];

/** How long a timed message can wait in one segment of the commit log. It is written anew once in each roll window. */
export function hoursOfTimers(settings: Settings): number {
  if (settings('timerWheelEnable') === 'false') return 0;
  const slots = rollSlotsInEffect(Number(settings('timerRollWindowSlot')));
  const windowMs = slots * precisionInEffect(Number(settings('timerPrecisionMs')));
  return Math.ceil(Math.min(Number(settings('timerMaxDelaySec')) * 1000, windowMs) / HOUR_MS);
}

/** The delay of each level, in milliseconds. */
export const delayLevelsOf = (settings: Settings): number[] =>
  settings('messageDelayLevel')
    .trim()
    .split(/\s+/)
    .map((level) => parseInt(level, 10) * (UNIT_MS[level.slice(-1)] ?? NaN));

/** How long a delayed message can wait in one segment. It is never written anew. */
export const hoursOfDelayLevels = (settings: Settings): number =>
  Math.ceil(Math.max(...delayLevelsOf(settings)) / HOUR_MS);
