import { newsLines } from '../../../lib/review/lines';
import { captureWarnings } from '../support/charts';
import { clusterDiffOf, small } from './support';

captureWarnings();

function diffOfAttribute(key: string, from: string | undefined, to: string | undefined) {
  const type = key.startsWith('lite.') ? 'LITE' : 'NORMAL';
  const [old, current] = [from, to].map((value) =>
    small({ brokers: { size: 1 } }, (mq) => mq.addTopic('u', { type, attributes: value ? { [key]: value } : {} })),
  );
  return clusterDiffOf(old, current);
}

test.each([
  ['cleanup.policy', 'DELETE', 'COMPACTION', 'DELETE'],
  ['cleanup.policy', undefined, 'COMPACTION', 'DELETE'],
  ['cleanup.policy', 'COMPACTION', 'DELETE', 'COMPACTION'],
  ['queue.type', 'SimpleCQ', 'BatchCQ', 'SimpleCQ'],
])('%s cannot change from %s to %s', async (key, from, to, live) => {
  expect((await diffOfAttribute(key, from, to)).refusals).toEqual([
    expect.stringContaining(`has ${key} ${live}, which RocketMQ cannot change to ${to}`),
  ]);
});

test.each([
  ['cleanup.policy', undefined, 'DELETE'],
  ['queue.type', undefined, 'SimpleCQ'],
  ['cleanup.policy', 'COMPACTION', 'COMPACTION'],
])('%s from %s to %s is no change', async (key, from, to) => {
  expect(await diffOfAttribute(key, from, to)).toMatchObject({ refusals: [], blocked: [] });
});

test.each([
  ['lite.topic.expiration', '1440', '1', true],
  ['lite.topic.expiration', undefined, '1', true],
  ['lite.topic.expiration', '-1', '1', true],
  ['lite.topic.expiration', '1', '1440', false],
  ['lite.topic.expiration', '1', '-1', false],
  ['lite.topic.expiration', '1', undefined, false],
  ['reserve.time', '720', '1', true],
  ['reserve.time', '720', undefined, true],
  ['reserve.time', '1', '720', false],
])('%s from %s to %s loses messages: %s', async (key, from, to, loses) => {
  const loss = expect.stringMatching(`^! loses: topic u: .*${key} ${from ?? 'unset'} → ${to ?? 'unset'}`);
  expect(newsLines(await diffOfAttribute(key, from, to))).toEqual(loses ? [loss] : []);
});
