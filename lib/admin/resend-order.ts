/** Decides which dead letters may be under way together. A broker stores such requests from several threads, in any order. */
import { MessageRecord, Property } from '../remoting/message-record';

/** A broker stores so many in a few milliseconds, and so keeps no producer waiting. */
export const MOST_AT_ONCE = 64;

/** An ordered remoting consumer sends a message back itself, with this property, where others ask the broker to. */
const SENT_BACK_BY_CLIENT = 'MAX_RECONSUME_TIMES';

/**
 * Letters with the same key must arrive in order. One from an ordered consumer does not say which queue it was in, so
 * without a message group all such letters share a key. Any other consumer has handled them in no order, and will again.
 */
export function orderKeyOf({ properties, reconsumeTimes }: MessageRecord): string | undefined {
  // What `skip` has kept is marked only by having had no retry, and mostly comes from an ordered consumer.
  const mayBeOrdered = properties.has(SENT_BACK_BY_CLIENT) || reconsumeTimes === 1;
  return properties.get(Property.messageGroup) ?? (mayBeOrdered ? '' : undefined);
}

/** Cuts letters into runs in which no key comes twice. A run is begun only when the one before it is acknowledged. */
export function runsOf<T>(letters: readonly T[], keyOf: (letter: T) => string | undefined): T[][] {
  const runs: T[][] = [];
  const keys = new Set<string>();
  for (const letter of letters) {
    const [key, run] = [keyOf(letter), runs.at(-1)];
    if (run && run.length < MOST_AT_ONCE && (key === undefined || !keys.has(key))) {
      run.push(letter);
    } else {
      runs.push([letter]);
      keys.clear();
    }
    if (key !== undefined) keys.add(key);
  }
  return runs;
}
