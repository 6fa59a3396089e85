/**
 * A broker deletes the segments that are older than `fileReservedTime` in the hours `deleteWhen`, while its disk is above
 * `diskMaxUsedSpaceRatio`, and when it is asked to. With this hour, which no clock shows, only the last two are left. So
 * unread messages stay while the disk has room, whatever becomes of the engine, and the reconciler asks once they are read.
 */
export const NEVER = '24';

/** The slots of a broker's timer wheel that it reads back through after a stop. By default they make seven days. */
export const TIMER_SLOTS = 604_800;
