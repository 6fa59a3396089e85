/** Whether the disks can take a load. Its bytes stay in the commit log until they expire, though its topic is deleted. */
import { Master, Masters } from '../../connection/masters';
import { attempt } from '../../remoting/errors';
import { Disk, UsageAdmin } from '../../remoting/usage-admin';
import { byteText } from '../../support/byte-text';
import { mapBounded } from '../../support/concurrency';

/** What a broker stores beside each body: the record's header, topic and properties, and its entries in queue and index. */
const OVERHEAD_BYTES = 300;
/** With RocketMQ's defaults this ends a load at 70 %, which is where the first alert begins. */
const MARGIN_PERCENT = 5;
/** From these levels on a broker deletes expired messages at once, deletes any old ones, and refuses sends. */
const LEVELS = { diskMaxUsedSpaceRatio: 75, diskSpaceCleanForciblyRatio: 85, diskSpaceWarningLevelRatio: 90 };

export const storedBytes = (bodyBytes: number): number => bodyBytes + OVERHEAD_BYTES;

/** The use of its disk, in percent, beyond which no load may take a broker with these settings. */
export const ceilingOf = (config: ReadonlyMap<string, string>): number =>
  Math.min(...Object.entries(LEVELS).map(([key, usual]) => Number(config.get(key)) || usual)) - MARGIN_PERCENT;

export interface MemberDisk extends Disk {
  readonly name: string;
  readonly ceiling: number;
}

/** A replica's disk takes all that its master's does, and may be the smaller one. */
export async function disksOf({ connection }: Masters, targets: readonly Master[]): Promise<MemberDisk[]> {
  const { brokers } = await connection.brokers();
  const members = brokers.filter((one) => targets.some(({ group }) => group === one.group));
  return mapBounded(members, async (member) => {
    const link = connection.link(member);
    const { value, problem } = await attempt(() => Promise.all([new UsageAdmin(link).disk(), link.broker.config()]));
    if (!value)
      throw new Error(
        `the disk of ${member.name} cannot be checked (${problem}); wait for it, or choose another group with --broker-group`,
      );
    return { ...value[0], name: member.name, ceiling: ceilingOf(value[1]) };
  });
}

const roomOn = ({ size, usedRatio, ceiling }: MemberDisk): number => Math.max(0, (ceiling / 100 - usedRatio) * size);

/** Each of `groups` broker groups gets an equal share of the messages. */
export function checkRoom(disks: readonly MemberDisk[], count: number, bodyBytes: number, groups: number): void {
  const [fullest] = disks.toSorted((a, b) => roomOn(a) - roomOn(b));
  const needed = Math.ceil(count / groups) * storedBytes(bodyBytes);
  if (!fullest || needed <= roomOn(fullest)) return;
  const { name, usedRatio, ceiling } = fullest;
  const fits = groups * Math.floor(roomOn(fullest) / storedBytes(bodyBytes));
  throw new Error(
    `this load would leave up to ${byteText(needed)} on ${name} until they expire, and its disk is at ` +
      `${Math.round(100 * usedRatio)} % with ${byteText(roomOn(fullest))} left below ${ceiling} %; ` +
      (fits > 0 ? `give a --count of at most ${fits}, or a smaller --size` : 'make room first'),
  );
}
