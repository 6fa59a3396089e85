function whole(name: string, otherwise: number, least: number) {
  const value = Number(process.env[name] ?? otherwise);
  if (!Number.isInteger(value) || value < least)
    throw new Error(`${name} is "${process.env[name]}"; give a whole number of at least ${least}`);
  return value;
}

const topics = whole('BENCH_TOPICS', 10_000, 10);

export const SIZES = {
  groups: whole('BENCH_GROUPS', 100, 2),
  topics,
  consumerGroups: whole('BENCH_CONSUMER_GROUPS', Math.ceil(topics / 10), 1),
  users: whole('BENCH_USERS', 20, 0),
  /** How many topics hold unread messages, in each of two drains. */
  few: Math.min(topics, whole('BENCH_FEW', Math.ceil(topics / 1000), 1)),
  many: Math.min(topics, whole('BENCH_MANY', Math.ceil(topics / 10), 1)),
  /** How many topics' consumers move on between two passes of copying offsets. */
  moving: Math.ceil(topics / 100),
};

export const QUEUES = 8;
