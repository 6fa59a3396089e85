/** The props with which the new brokers take from a client all that some old broker does. */
import { SETTINGS_THAT_CLIENTS_USE } from '../../model/migration';
import { delayLevelsOf } from '../../model/servers/retention';
import { Props, unlessEmpty } from '../../support/code';
import { duration } from '../export';
import { Warn } from '../live-entries';

type Setting = keyof typeof SETTINGS_THAT_CLIENTS_USE;

const levelsIn = (text: string): number[] => delayLevelsOf(() => text);

/** `configs` has each old master's settings. */
export function propsOfSettings(configs: readonly ReadonlyMap<string, string>[], warn: Warn): Props {
  const valuesOf = (key: Setting): string[] =>
    configs.map((config) => config.get(key) ?? SETTINGS_THAT_CLIENTS_USE[key]);
  const anyHas = (key: Setting): boolean => valuesOf(key).includes('true');
  const size = Math.max(...valuesOf('maxMessageSize').map(Number));
  if (!Number.isSafeInteger(size)) throw new Error("an old broker's maxMessageSize is no whole number; mend it there");

  const [levels = [], ...others] = valuesOf('messageDelayLevel').map(levelsIn);
  if (!levels.every((ms) => ms > 0))
    throw new Error("an old broker's messageDelayLevel is no list of delays such as '1s 5m 2h'; mend it there");
  if (others.some((other) => other.join() !== levels.join()))
    warn("the old broker groups have different delay levels, and the chart has the first one's; make them the same");
  const hasStockLevels = levels.join() === levelsIn(SETTINGS_THAT_CLIENTS_USE.messageDelayLevel).join();

  const config = {
    // RocketMQ has this on by default, and this library has it off.
    autoCreateTopicEnable: anyHas('autoCreateTopicEnable') || undefined,
    autoCreateSubscriptionGroup: anyHas('autoCreateSubscriptionGroup') ? undefined : false,
    enablePropertyFilter: anyHas('enablePropertyFilter') || undefined,
    maxMessageSize: String(size) === SETTINGS_THAT_CLIENTS_USE.maxMessageSize ? undefined : size,
  };
  return {
    brokers: { size: configs.length, config: unlessEmpty(config) },
    delayLevels: hasStockLevels ? undefined : levels.map(duration),
    tracing: anyHas('traceTopicEnable') || undefined,
  };
}
