/** What a broker group must run with before it can take a topic's type, or a consumer group's attributes. */
import { ConsumerGroupEntry, TopicEntry } from '../entries/entries';
import { compareVersions } from './versions';

export interface Need {
  /** What has the need, in words that follow a topic's or a consumer group's name. */
  readonly cause: string;
  readonly version: string;
  /** The settings that must be on. */
  readonly settings: readonly string[];
}

/** A broker group as it is declared, or one broker as it runs. */
export interface Taker {
  readonly version: string;
  isOn(key: string): boolean;
}

const TYPES: Partial<Record<TopicEntry['type'], Omit<Need, 'cause'>>> = {
  PRIORITY: { version: '5.4.0', settings: [] },
  LITE: { version: '5.5.0', settings: ['enableLmq', 'enableMultiDispatch'] },
  MIXED: { version: '5.3.0', settings: ['enableMixedMessageType'] },
};

/** Every setting that some type of topic needs. */
export const NEEDED_SETTINGS: readonly string[] = Object.values(TYPES).flatMap(({ settings }) => settings);

export function needOfTopic({ type }: TopicEntry): Need | undefined {
  const need = TYPES[type];
  return need && { ...need, cause: `is ${type}` };
}

export function needOfConsumerGroup({ attributes = {} }: ConsumerGroupEntry): Need | undefined {
  const keys = Object.keys(attributes);
  const key = keys.find((one) => one.startsWith('lite.')) ?? keys[0];
  if (key === undefined) return undefined;
  return { cause: `has the attribute ${key}`, version: key.startsWith('lite.') ? '5.5.0' : '5.4.0', settings: [] };
}

/** What a broker lacks, as the cure. Undefined if it lacks nothing. */
export function lackOf({ version, settings }: Need, taker: Taker): string | undefined {
  if (compareVersions(taker.version, version) < 0) return `RocketMQ ${version} or later`;
  const off = settings.filter((key) => !taker.isOn(key));
  return off.length > 0 ? `${off.map((key) => `${key}: true`).join(' and ')} in its config` : undefined;
}

interface DeclaredGroup {
  readonly name: string;
  readonly version: string;
  readonly readerSettings?: Readonly<Record<string, string>>;
}

/** Says which of these groups is not declared to meet a need, with the cure. */
export function unmetNeed(need: Need, groups: readonly DeclaredGroup[]): string | undefined {
  for (const { name, version, readerSettings } of groups) {
    const lack = lackOf(need, { version, isOn: (key) => readerSettings?.[key] === 'true' });
    if (lack) return `${need.cause}, which group ${name} cannot take; give that group ${lack}`;
  }
  return undefined;
}
