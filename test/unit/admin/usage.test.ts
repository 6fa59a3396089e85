import fc from 'fast-check';
import { estimateBytes, samplesOf } from '../../../lib/admin/usage/estimate';
import { prepareUsage } from '../../../lib/cli/commands/usage';
import { render } from '../../../lib/cli/output/terminal';
import { addUsageRequests, Gauges, HEADER_BYTES } from '../../simulation/world/usage-port';
import { connect, Master } from './support';

let a: Master;
let b: Master;
let gauges: Gauges[];

beforeEach(() => {
  [a, b] = [new Master('mq-0'), new Master('mq-1', '4.9.7')];
  gauges = [a, b].map(addUsageRequests);
  for (const master of [a, b]) {
    for (const topic of ['large', 'busy', 'empty']) master.addTopic(topic);
    for (let i = 0; i < 10; i++) master.put('large', i % 2, Buffer.alloc(900));
    for (let i = 0; i < 30; i++) master.put('busy', i % 2, Buffer.alloc(10));
  }
  for (const { rates } of gauges) rates.set('busy', { messages: 2.5, bytes: 275 });
});

async function usage(options = {}, silent: string[] = []) {
  const result = await prepareUsage(options)(await connect([a, b], silent));
  const json = JSON.parse(JSON.stringify(result.json));
  return { ...result, json, warnings: result.warnings ?? [], text: render(result.lines) };
}
const namesIn = ({ json }) => json.topics.map(({ topic }) => topic);

test('sums sizes and rates over the masters of both versions, calls the sizes estimates, and writes nothing', async () => {
  const { code, json, text } = await usage();
  expect(json.topics).toEqual([
    { topic: 'large', messages: 20, estimatedBytes: 20_000, messagesPerSecond: 0, bytesPerSecond: 0 },
    { topic: 'busy', messages: 60, estimatedBytes: 6600, messagesPerSecond: 5, bytesPerSecond: 550 },
  ]);
  expect(json.brokerGroups[1]).toEqual({ name: 'mq-1', commitLogBytes: 4000, diskUsedPercent: 10 });
  expect(text).toMatch(/ESTIMATED SIZE.*\nlarge +19.5 KiB +75 +20 +0 +0 B\n/);
  expect([code, ...a.writes, ...b.writes]).toEqual([0]);
});

test('counts the queues of an older broker that are only read', async () => {
  b.addTopic('large', 2, { writeQueueNums: 1 });
  expect((await usage()).json.topics[0]).toMatchObject({ topic: 'large', messages: 20, estimatedBytes: 20_000 });
});

test('sorts by rate, and says what --top leaves out', async () => {
  const result = await usage({ sort: 'rate', top: 1 });
  expect(namesIn(result)).toEqual(['busy']);
  expect(result.text).toContain('1 more topic with about 19.5 KiB');
});

test('leaves out messages that have expired, even between two requests', async () => {
  a.store.expireBefore(Infinity);
  b.mishap = (code) => void (code === 321 && b.store.expireBefore(Infinity));
  const { code, json } = await usage();
  expect([code, ...json.topics.map(({ estimatedBytes }) => estimatedBytes)]).toEqual([0, 0, 0]);
});

test('does not call a topic idle whose writes the broker has not counted', async () => {
  a.addTopic('%DLQ%billing', 1);
  a.put('%DLQ%billing', 0, 'dead', { at: Date.now() });
  const result = await usage({ sort: 'rate' });
  expect(namesIn(result)).toEqual(['busy', '%DLQ%billing', 'large']);
  expect(result.json.topics[1]).toMatchObject({ estimatedBytes: HEADER_BYTES + 4, bytesPerSecond: null });
});

test('names the bytes of a deleted topic', async () => {
  for (const { store } of [a, b]) ['large', 'busy'].forEach((topic) => store.deleteTopic(topic));
  expect((await usage()).text).toContain('about 7.8 KiB belong to no topic here');
});

test('says what it could not read, and counts none of it as empty', async () => {
  const { emptyTopics } = (await usage()).json;
  const sizes = a.handlers[321];
  a.handlers[321] = (fields, body) => (fields.topic === 'large' ? { body: '{}' } : sizes(fields, body));
  b.mishap = (code) => (code === 202 ? 'cut' : undefined);
  const result = await usage({}, ['mq-2']);
  expect([result.code, result.json.emptyTopics, ...namesIn(result)]).toEqual([2, emptyTopics, 'busy']);
  expect(result.warnings.join('\n')).toMatch(
    /mq-2 has no master.*\n.*mq-1-0 closed.*\n1 topic on mq-0 left out \(large/,
  );
});

test('samples stay inside their queues, are few, and give a size that grows with time to within a tenth', () =>
  fc.assert(
    fc.property(fc.array(fc.integer({ min: 1, max: 1e7 }), { minLength: 1, maxLength: 200 }), (lengths) => {
      const samples = samplesOf(lengths.map((length, queue) => ({ queue, from: 7, length })));
      expect(samples.length).toBeLessThanOrEqual(32);
      for (const { queue, from, length } of samples)
        expect(from >= 7 && length > 0 && from + length <= 7 + lengths[queue]).toBe(true);
      const read = samples.map(({ queue, from, length, standsFor }) => ({
        standsFor,
        sizes: Array.from({ length }, (_, i) => 1000 + (1000 * (from + i - 6.5)) / lengths[queue]),
      }));
      const messages = lengths.reduce((sum, length) => sum + length);
      expect(Math.abs(estimateBytes(messages, read) / (1500 * messages) - 1)).toBeLessThan(0.1);
    }),
    { seed: 24, numRuns: 100 },
  ));
