/** A broker's runtime information, which it gives as a map of texts. */
import * as z from 'zod/mini';
import { Reply } from './connection';
import { DoubleText, LongText, readBody, wrongReply } from './replies';

export interface RuntimeInfo {
  readonly version: string;
  /** Where the oldest segment that is still kept begins. It is 0 for a log that has none yet. */
  readonly commitLogMinOffset: bigint;
  readonly commitLogMaxOffset: bigint;
  /** The used share of the commit log's file system, from 0 to 1. It is -1 while the log has no directory. */
  readonly diskRatio: number;
  /** Over the last ten seconds. */
  readonly writesPerSecond: number;
  /** Timed messages that are not due yet. Pop messages that await an acknowledgement are among them. */
  readonly timedMessages: number;
  /** Those of them that are not in the timer wheel yet. */
  readonly unfiledTimers: number;
  /** Bytes of the commit log that are in no queue yet. */
  readonly undispatchedBytes: number;
}

const WHAT = 'its runtime information';

const RuntimeTable = z.object({
  table: z.object({
    brokerVersionDesc: z.string().check(z.minLength(1)),
    commitLogMinOffset: LongText,
    commitLogMaxOffset: LongText,
    commitLogDiskRatio: DoubleText,
    putTps: z.string(),
    dispatchBehindBytes: LongText,
    timerCongestNum: z.optional(LongText),
    timerOffsetBehind: z.optional(LongText),
  }),
});

/** RocketMQ 4 has no timers. RocketMQ 5 gives both counts, also when its timer wheel is off. */
export function readRuntimeInfo(reply: Reply, needsTimerCounts: boolean): RuntimeInfo {
  const values = readBody(RuntimeTable, reply, WHAT).table;
  const version = values.brokerVersionDesc.replace(/^V/, '').replaceAll('_', '.');
  const withoutTimers = needsTimerCounts ? undefined : 0n;
  const { timerCongestNum = withoutTimers, timerOffsetBehind = withoutTimers } = values;
  if (timerCongestNum === undefined || timerOffsetBehind === undefined)
    throw wrongReply(reply, WHAT, 'the counts of timed messages are missing');
  // The count is negative while a log that was cut ends before what was filed.
  const unfiledTimers = Math.max(0, Number(timerOffsetBehind));
  return {
    version,
    // A log without a segment says -1.
    commitLogMinOffset: values.commitLogMinOffset < 0n ? 0n : values.commitLogMinOffset,
    commitLogMaxOffset: values.commitLogMaxOffset,
    diskRatio: values.commitLogDiskRatio,
    // The rate is blank for the first ten seconds of a broker's life.
    writesPerSecond: parseFloat(values.putTps) || 0,
    // A recall counts as minus one, and must not cancel out a message that is still to be filed.
    timedMessages: Math.abs(Number(timerCongestNum)) + unfiledTimers,
    unfiledTimers,
    undispatchedBytes: Number(values.dispatchBehindBytes),
  };
}
