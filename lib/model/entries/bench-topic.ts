/** The topic that one run of `bench` makes, and deletes again. Nobody reads it. */
export const BENCH_PREFIX = 'cdk8s-rocketmq-bench-';

const BENCH_TOPIC = new RegExp(`^${BENCH_PREFIX}[\\da-f]{12}$`);

export const isBenchTopic = (topic: string): boolean => BENCH_TOPIC.test(topic);
