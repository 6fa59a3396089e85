/** Brokers whose start scripts have found the commit log shorter than it was, and how the other logs compare. */
import { GroupState } from './broker-groups';
import { LogEnd, Observed, ShortLog } from './observed';

export interface ShortMember extends ShortLog {
  readonly pod: string;
  readonly loss: string;
}

/** Puts the log with the messages of the newest election first, and then the one with the most. */
export const byBestEnd = (a: LogEnd, b: LogEnd): number => b.epoch - a.epoch || Number(b.offset - a.offset);

/** The members whose logs have come back short. The one with the most that can still be read comes first. */
export const shortMembersOf = ({ pods }: GroupState, { waitingForData }: Observed): ShortMember[] =>
  pods
    .flatMap((pod) => {
      const waiting = waitingForData.get(pod);
      return waiting?.shortLog ? [{ ...waiting.shortLog, pod, loss: waiting.loss }] : [];
    })
    .sort((a, b) => byBestEnd(a.end, b.end));

/** Whether a log has everything that a short one had before its damage. */
export const covers = (end: LogEnd, short: ShortLog | undefined): boolean =>
  short?.had !== undefined && end.epoch >= short.had.epoch && end.offset >= short.had.offset;
