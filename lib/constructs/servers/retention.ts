/** How long brokers keep messages, and whether those that wait for a time last as long as they must. */
import { NEVER } from '../../model/retention';
import { count } from '../../model/text';
import { Storage } from '../pods/storage';
import { BrokerConfig } from './broker-config';

type Settings = Readonly<Record<string, string>>;

const HOUR_MS = 3_600_000;
/** RocketMQ's defaults for the settings that decide how long a timed message stays in one segment. */
const TIMER_DEFAULTS = { timerMaxDelaySec: 259_200, timerRollWindowSlot: 172_800, timerPrecisionMs: 1000 } as const;
const LONGEST_STOCK_LEVEL = '7200s';
/** A broker uses this in place of a `timerRollWindowSlot` that is larger, or below 2. */
export const MOST_ROLL_SLOTS = 604_740;
export const TIMER_PRECISIONS = [100, 200, 500, 1000] as const;

export const rollSlotsInEffect = (asked: number): number =>
  asked < 2 ? MOST_ROLL_SLOTS : Math.min(asked, MOST_ROLL_SLOTS);

export const precisionInEffect = (asked: number): number =>
  TIMER_PRECISIONS.findLast((step) => step <= asked) ?? TIMER_PRECISIONS[0];

/**
 * The settings with which unread messages outlast the retention, unless the user has given one.
 * On an emptyDir a broker sees the node's disk, and so could fill the volume until its pod is evicted with every message.
 */
export function keepingUnread(live: Settings, config: BrokerConfig | undefined, { mode }: Storage): Settings {
  return config?.fileReservedTime === undefined && mode !== 'EmptyDir' ? { ...live, deleteWhen: NEVER } : live;
}

/** `levels` are in seconds, as in '1s 3600s'. A broker skips a message whose segment has expired, without a word. */
export function retentionMistakes(settings: Settings, levels = LONGEST_STOCK_LEVEL): string[] {
  return [outlastedByTimers(settings), outlastedByLevels(settings, levels)].filter((text) => text !== undefined);
}

/** A timed message waits in the commit log, and is written anew only once in each roll window. */
function outlastedByTimers(settings: Settings): string | undefined {
  if (settings.timerWheelEnable === 'false') return undefined;
  const timer = (key: keyof typeof TIMER_DEFAULTS): number => Number(settings[key] ?? TIMER_DEFAULTS[key]);
  const slots = rollSlotsInEffect(timer('timerRollWindowSlot'));
  const precisionMs = precisionInEffect(timer('timerPrecisionMs'));
  const longestWaitMs = Math.min(timer('timerMaxDelaySec') * 1000, slots * precisionMs);
  const neededHours = Math.ceil(longestWaitMs / HOUR_MS);
  const keptHours = Number(settings.fileReservedTime);
  if (keptHours >= neededHours) return undefined;

  // A window of half the retention leaves a broker that is behind the time to catch up.
  const fittingSlots = Math.floor((keptHours * HOUR_MS) / precisionMs / 2);
  const otherCure = fittingSlots >= 2 ? `, or timerRollWindowSlot: ${fittingSlots} to have it written anew sooner` : '';
  return (
    `config.fileReservedTime keeps messages for ${count(keptHours, 'hour')}, but a timed message can wait in one segment for up to ` +
    `${count(neededHours, 'hour')}, and is lost if that expires first; in config, write fileReservedTime: ${neededHours} or more${otherCure}`
  );
}

/** A message of a delay level is never written anew. Remoting consumers' retries wait at those levels too. */
function outlastedByLevels(settings: Settings, levels: string): string | undefined {
  const longestSeconds = Math.max(...levels.split(' ').map((level) => parseInt(level, 10)));
  const neededHours = Math.ceil((1000 * longestSeconds) / HOUR_MS);
  const keptHours = Number(settings.fileReservedTime);
  if (keptHours >= neededHours) return undefined;
  return (
    `config.fileReservedTime keeps messages for ${count(keptHours, 'hour')}, but the longest of delayLevels is ${count(neededHours, 'hour')}, ` +
    `and its messages are lost if they expire first; in config, write fileReservedTime: ${neededHours} or more, or shorten that level`
  );
}
