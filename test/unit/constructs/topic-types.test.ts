import { ClusterReference, RocketMQCluster } from '../../../lib';
import { clusterDiffOf } from '../diff/support';
import { LONE, running } from '../engine/support';
import { find, newChart, synth } from '../support/charts';

const LMQ = { enableLmq: true, enableMultiDispatch: true };
const lone = (config = {}) => ({ brokers: { size: 1, ...LONE, config } });
const BOUND = { 'lite.bind.topic': 'chats' };

const newTypes =
  (attributes: Record<string, string> = BOUND) =>
  (mq: RocketMQCluster) => {
    mq.addTopic('jobs', { type: 'PRIORITY' });
    mq.addConsumerGroup('readers', { attributes, topics: [mq.addTopic('chats', { type: 'LITE' })] });
  };

test('a Lite topic reaches a running broker after the roll that turns LMQ on, and its group gets no offset', async () => {
  const cluster = await running({ brokers: { size: 1 } });
  const hadLmq: unknown[] = [];
  cluster.onWrite = (what) => what.includes('chats') && hadLmq.push(cluster.masterOf('mq-0').settings.get('enableLmq'));
  await cluster.deploy({ brokers: { size: 1 } }, newTypes());
  const { topics, groups, offsets } = cluster.masterOf('mq-0').store;
  expect(['jobs', 'chats'].map((name) => topics.get(name).attributes['message.type'])).toEqual(['PRIORITY', 'LITE']);
  expect([groups.get('readers').attributes, hadLmq, offsets.size]).toEqual([BOUND, ['true', 'true'], 0]);
});

test("a group's attribute goes when the chart drops it, and one that was set by hand stays", async () => {
  const cluster = await running(lone(LMQ), newTypes({ ...BOUND, 'lite.sub.model': 'Exclusive' }));
  const { store } = cluster.masterOf('mq-0');
  const live = store.groups.get('readers');
  store.putGroups([{ ...live, attributes: { ...live.attributes, 'priority.factor': '50' } }]);
  await cluster.deploy(lone(LMQ), newTypes());
  expect(store.groups.get('readers').attributes).toEqual({ ...BOUND, 'priority.factor': '50' });
});

test('diff names a new attribute, and nothing once it is there', async () => {
  const [before, after] = [newTypes(), newTypes({ ...BOUND, 'priority.factor': '0' })].map((more) =>
    synth(lone(LMQ), more),
  );
  expect(JSON.stringify((await clusterDiffOf(before, after)).steps)).toContain('priority.factor unset → 0');
  expect((await clusterDiffOf(after, after)).steps).toEqual([]);
});

test.each<[object, (mq: RocketMQCluster) => unknown, string]>([
  [lone({ enableLmq: false }), (mq) => mq.addTopic('t', { type: 'LITE' }), 'give that group enableLmq: true in'],
  [{ version: '5.3.4' }, (mq) => mq.addTopic('t', { type: 'PRIORITY' }), 'RocketMQ 5.4.0 or later'],
  [{ version: '5.4.0' }, (mq) => mq.addConsumerGroup('g', { attributes: BOUND }), 'RocketMQ 5.5.0 or later'],
  [{}, (mq) => mq.addConsumerGroup('g', { attributes: { 'lite.bind': 'x' } }), "has the key 'lite.bind'"],
  [{}, (mq) => mq.addConsumerGroup('g', { attributes: { 'priority.factor': '101' } }), "give '0' to '100'"],
  [{}, (mq) => [mq.addTopic('chats'), mq.addConsumerGroup('g', { attributes: BOUND })], "give it type: 'LITE'"],
])('synthesis refuses what brokers would not take: %#', (props, more, message) => {
  jest.spyOn(console, 'warn').mockImplementation(() => undefined);
  expect(() => synth(props, more)).toThrow(message);
  jest.restoreAllMocks();
});

test('a type turns its settings on where the topic is, and LMQ cannot go with its last topic', async () => {
  const objects = synth({}, (mq) => mq.addTopic('any', { type: 'MIXED', brokerGroups: ['mq-1'] }));
  const isOn = (group: string) =>
    find(objects, 'ConfigMap', group).data['server.conf'].includes('enableMixedMessageType=true');
  expect(['mq-0', 'mq-1'].map(isOn)).toEqual([false, true]);
  const withLite = synth(lone(), newTypes());
  expect((await clusterDiffOf(withLite, synth(lone()))).refusals[0]).toMatch(/enableLmq true.*keep that in its config/);
  expect(await clusterDiffOf(withLite, synth(lone(LMQ)))).toMatchObject({ refusals: [] });
});

test("an application's Lite topic is rejected by brokers that have no LMQ", async () => {
  const chart = newChart();
  new ClusterReference(chart, 'mq', { owner: 'chat' }).addTopic('chats', { type: 'LITE' });
  const { refusals } = await clusterDiffOf(synth(lone()), [...synth(lone()), ...chart.toJson()]);
  expect(refusals).toEqual([expect.stringMatching(/from chat: topic chats is LITE.*enableLmq: true/)]);
});
