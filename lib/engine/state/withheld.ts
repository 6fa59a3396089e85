/**
 * A migration withholds a topic's write permission, on either cluster, and sets a spare bit of the topic's flags with
 * it. So the broker itself shows what is to be given back. The two sides use different bits, since an engine gives back
 * only what it has withheld itself, and its own cluster may be the old one of another's migration.
 */
import { TopicChange } from '../../remoting/broker-metadata';
import { cacheByObject } from '../../support/cache';
import { takesWrites, WRITE } from './closed-topics';
import { BrokerMetadata } from './observed';

const BITS = { old: 1 << 17, own: 1 << 18 } as const;
const EITHER = BITS.old | BITS.own;

/** The old cluster, or the one that this engine runs. */
export type Side = keyof typeof BITS;

export const isWithheld = (topic: TopicChange | undefined, side?: Side): boolean =>
  topic !== undefined && (topic.perm & WRITE) === 0 && ((topic.topicSysFlag ?? 0) & (side ? BITS[side] : EITHER)) !== 0;

export const takesWritesUnlessWithheld = (topic: TopicChange | undefined): boolean =>
  takesWrites(topic) || isWithheld(topic);

export const asWithheld = <T extends TopicChange>(topic: T, side: Side): T => ({
  ...topic,
  perm: topic.perm & ~WRITE,
  topicSysFlag: (topic.topicSysFlag ?? 0) | BITS[side],
});

/** `write` is 0 for a topic that has meanwhile been declared to take no writes. */
export const asReleased = <T extends TopicChange>(topic: T, write = WRITE): T => ({
  ...topic,
  perm: topic.perm | write,
  topicSysFlag: (topic.topicSysFlag ?? 0) & ~EITHER,
});

const withheldByTable = cacheByObject<readonly string[]>();

/** The topics that this engine has withheld on one of its own brokers. */
export const withheldOn = ({ topics }: BrokerMetadata): readonly string[] =>
  withheldByTable(topics, '', () => {
    const names: string[] = [];
    for (const topic of topics.values()) if (isWithheld(topic, 'own')) names.push(topic.topicName);
    return names;
  });
