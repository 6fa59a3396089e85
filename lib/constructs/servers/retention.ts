/** How long brokers keep messages, and whether those that wait for a time last as long as they must. */
import { HOUR_MS, hoursOfDelayLevels, hoursOfTimers, NEVER, precisionInEffect } from '../../model/servers/retention';
import { withDefaults } from '../../model/servers/store-settings';
import { count } from '../../support/text';
import { Storage } from '../pods/storage';
import { BrokerConfig } from './broker-config';

type Settings = Readonly<Record<string, string>>;

/**
 * The settings with which unread messages outlast the retention, unless the user has given one.
 * On an emptyDir a broker sees the node's disk, and so could fill the volume until its pod is evicted with every message.
 */
export function keepingUnread(live: Settings, config: BrokerConfig | undefined, { mode }: Storage): Settings {
  return config?.fileReservedTime === undefined && mode !== 'EmptyDir' ? { ...live, deleteWhen: NEVER } : live;
}

/** A broker skips a message whose segment has expired, without a word. */
export function retentionMistakes(settings: Settings): string[] {
  return [outlastedByTimers(settings), outlastedByLevels(settings)].filter((text) => text !== undefined);
}

/** A timed message waits in the commit log, and is written anew only once in each roll window. */
function outlastedByTimers(settings: Settings): string | undefined {
  const inEffect = withDefaults((key) => settings[key]);
  const neededHours = hoursOfTimers(inEffect);
  const keptHours = Number(settings.fileReservedTime);
  if (keptHours >= neededHours) return undefined;

  // A window of half the retention leaves a broker that is behind the time to catch up.
  const precisionMs = precisionInEffect(Number(inEffect('timerPrecisionMs')));
  const fittingSlots = Math.floor((keptHours * HOUR_MS) / precisionMs / 2);
  const otherCure = fittingSlots >= 2 ? `, or timerRollWindowSlot: ${fittingSlots} to have it written anew sooner` : '';
  return (
    `config.fileReservedTime keeps messages for ${count(keptHours, 'hour')}, but a timed message can wait in one segment for up to ` +
    `${count(neededHours, 'hour')}, and is lost if that expires first; in config, write fileReservedTime: ${neededHours} or more${otherCure}`
  );
}

/** A message of a delay level is never written anew. Remoting consumers' retries wait at those levels too. */
function outlastedByLevels(settings: Settings): string | undefined {
  const neededHours = hoursOfDelayLevels(withDefaults((key) => settings[key]));
  const keptHours = Number(settings.fileReservedTime);
  if (keptHours >= neededHours) return undefined;
  return (
    `config.fileReservedTime keeps messages for ${count(keptHours, 'hour')}, but the longest of delayLevels is ${count(neededHours, 'hour')}, ` +
    `and its messages are lost if they expire first; in config, write fileReservedTime: ${neededHours} or more, or shorten that level`
  );
}
