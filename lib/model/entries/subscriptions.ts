/** Which consumer group reads which topic, as a chart declares it. */
import { Entries, retryTopic } from './entries';

export interface Subscription {
  readonly group: string;
  readonly topic: string;
}

/** RocketMQ keys a group's offsets in the same way. */
export const subscriptionKey = ({ topic, group }: Subscription): string => `${topic}@${group}`;

/** Those of the consumer groups' `topics` and of the users' `grantConsume`, each once. */
export function subscriptionsOf({ consumerGroups, users }: Pick<Entries, 'consumerGroups' | 'users'>): Subscription[] {
  const lists = [
    ...consumerGroups.map(({ name, topics = [] }) => ({ group: name, topics })),
    ...users.flatMap(({ subscriptions = [] }) => subscriptions),
  ];
  const all = lists.flatMap(({ group, topics }) => topics.map((topic) => ({ group, topic })));
  return [...new Map(all.map((one) => [subscriptionKey(one), one])).values()];
}

/** A consumer finds its retry topics by itself, and reads them from their start. */
export const isSubscribable = (topic: string): boolean =>
  /^[\w%|-]{1,127}$/.test(topic) && !topic.startsWith(retryTopic(''));

/** The start of the message for a group that reads a FIFO topic and has not said whether it keeps the order. */
export const orderNotSaid = (topic: string): string => `reads the FIFO topic ${topic}, and does not say ordered`;

export const orderCure = (group: string): string =>
  `write addConsumerGroup('${group}', { ordered: true }), or ordered: false if its gRPC consumers need no order`;
