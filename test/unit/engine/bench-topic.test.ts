import { newBenchTopic } from '../../../lib/admin/bench/topic';
import { topicConfig } from '../../simulation/world/store';
import { Story } from './in-world';

test('the topic that a killed bench has left is not copied to a new group, and holds up no drain', async () => {
  const story = await Story.running({ replicas: 0 });
  const topic = newBenchTopic();
  for (const group of ['mq-0', 'mq-1']) {
    const { store } = story.masterOf(group);
    store.putTopics([topicConfig(topic)]);
    store.append({ topic, group } as never, story.world.now);
  }
  await story.ship({ groups: 3 });
  const isCopied = story.masterOf('mq-2').store.topics.has(topic);
  await story.ship({ groups: 1 });
  expect([isCopied, story.pods.filter((pod) => /^mq-[12]-/.test(pod))]).toEqual([false, []]);
});
