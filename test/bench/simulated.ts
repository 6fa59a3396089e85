/** Converges a simulated cluster from nothing, and prints the seconds and MiB that took. Arguments: GROUPS TOPICS. */
import { addedTopics, SimulatedCluster } from '../unit/support/cluster';
import { seconds, topicNames } from './measure';

async function main(size: number, topics: number) {
  const idle = process.memoryUsage.rss() / 2 ** 20;
  const cluster = new SimulatedCluster();
  const time = await seconds(() =>
    cluster.deploy({ brokers: { size, clusterMode: 'STATIC' } }, (mq) =>
      topicNames(topics).forEach((name) => mq.addTopic(name)),
    ),
  );
  if (addedTopics(cluster.stores.get(`mq-${size - 1}-replica-1-0`)!).length !== topics)
    throw new Error('the topics did not arrive');
  console.log(time, process.resourceUsage().maxRSS / 1024 - idle);
}

void main(Number(process.argv[2]), Number(process.argv[3]));
