import { INNER_USER_PREFIX } from '../../model/entries/entry-names';
import { isSystemTopic } from '../../model/entries/system-entries';
import { HealthyCluster } from '../healthy-cluster/healthy-cluster';
import { Store } from '../healthy-cluster/store';
import { Contents } from './report';

/** Leaves out what RocketMQ and the engine make for themselves. A topic that has moved to another cluster is still there. */
export function contentsOf({ servers }: HealthyCluster): Contents {
  const brokers = [...servers.brokers.values()];
  const groups = new Set(brokers.map(({ group }) => group));
  const inAny = (namesIn: (store: Store) => Iterable<string>): string[] => {
    const names = new Set<string>();
    for (const store of servers.liveStores()) for (const name of namesIn(store)) names.add(name);
    return [...names];
  };
  return {
    brokerGroups: [...groups],
    brokers: brokers.map(({ pod }) => pod),
    topics: inAny(({ metadata }) => metadata.topics.keys()).filter((topic) => !isSystemTopic(topic, '', groups)),
    consumerGroups: inAny(({ metadata }) => metadata.groups.keys()),
    users: inAny(({ accounts }) => accounts.keys()).filter((user) => !user.startsWith(INNER_USER_PREFIX)),
  };
}

export function without(all: Contents, others: Contents): Contents {
  const only = (kind: keyof Contents): string[] => {
    const known = new Set(others[kind]);
    return all[kind].filter((name) => !known.has(name));
  };
  return {
    brokerGroups: only('brokerGroups'),
    brokers: only('brokers'),
    topics: only('topics'),
    consumerGroups: only('consumerGroups'),
    users: only('users'),
  };
}
