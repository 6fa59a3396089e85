import { renderMarkdown } from '../../../lib/diff/output/markdown';
import { ClusterDiff, NO_CHANGE, NOTHING } from '../../../lib/diff/findings/report';
import { renderText } from '../../../lib/diff/output/text';
import { diffOfObjects, small } from './support';

const reportOf = (...clusters: Partial<ClusterDiff>[]) => ({
  clusters: clusters.map((more, i) => ({ namespace: 'ns', name: `mq${i}`, ...NO_CHANGE, ...more })),
  kubernetes: { restarts: [], objects: [] },
});

test('a change of several kinds reads well in a terminal and in a comment', async () => {
  const old = small({ brokers: { size: 3 } }, (mq) => {
    mq.addTopic('audit', { brokerGroups: ['mq-0'] });
    mq.addTopic('trials', { removalPolicy: 'DESTROY' });
  });
  const current = small({ brokers: { config: { fileReservedTime: 96, enablePropertyFilter: true } } }, (mq) => {
    mq.addTopic('audit', { brokerGroups: ['mq-0'] });
    mq.addTopic('refunds');
  });
  const result = await diffOfObjects(old, current);
  expect(renderText(result)).toMatchSnapshot();
  expect(renderMarkdown(result)).toMatchSnapshot();
});

test('a comment names every deleted topic, and only counts the others', async () => {
  const withTopics = (topics: number, queues: number) =>
    small({ brokers: { size: 1, podAnnotations: { queues: `${queues}` } } }, (mq) => {
      for (let i = 0; i < topics; i++) mq.addTopic(`t${i}`, { queues, removalPolicy: 'DESTROY' });
    });
  const markdown = renderMarkdown(await diffOfObjects(withTopics(1000, 1), withTopics(500, 2)));
  expect(markdown).toContain('2 brokers restart, 1000 topics pause, 500 topics are deleted');
  expect(new Set(markdown.match(/\bt[5-9]\d\d\b/g)).size).toBe(500);
  expect(markdown.length).toBeLessThan(5000);
});

test('one of many clusters fits in a comment, with what is refused first and no block left open', () => {
  const steps = Array.from({ length: 100 }, (_, i) => ({
    kind: 'change' as const,
    what: `${i}`,
    why: 'é'.repeat(900),
  }));
  const markdown = renderMarkdown(reportOf(...Array(50).fill({ steps }), { refusals: ['not this'] }));
  expect(Buffer.byteLength(markdown)).toBeLessThan(65_536);
  expect(markdown).toMatch(/`ns\/mq50`: refused[^]*not this[^]*And 70 more lines[^]*More sections are left out/);
  expect(markdown.match(/^```/gm)!.length % 2).toBe(0);
});

const deleting = (length: number) =>
  Array.from({ length }, (_, i) => ({ kind: 'messages', subject: 'topic', name: `t${i}`, what: 'deleted' }) as const);
const granting = (name: string, on: string) =>
  ({ kind: 'grant', subject: 'user', name, what: 'is granted Pub on', on }) as const;

test('the losses and grants of the last cluster come before the details of the first', () => {
  const steps = Array.from({ length: 30 }, () => ({ kind: 'change' as const, what: 'x'.repeat(600), why: '' }));
  const last = { losses: deleting(3000), grants: [granting('bob', '*')] };
  const markdown = renderMarkdown(reportOf(...Array(20).fill({ steps }), last));
  expect(markdown).toMatch(/t0, [^]*t2999\): deleted[^]*user bob[^]*Details of[^]*More sections are left out/);
});

test('news that no comment can hold is counted, and each kind keeps its worst', () => {
  const routine = Array.from({ length: 5000 }, (_, i) => granting(`user${i}`, `Topic:t${i}`));
  const root = { kind: 'super', subject: 'user', name: 'root', what: 'a Super user' } as const;
  const grants = [...routine, granting('wide', 'Topic:*'), root];
  const markdown = renderMarkdown(reportOf({ losses: deleting(50_000), grants }, { refusals: ['not this'] }));
  expect(Buffer.byteLength(markdown)).toBeLessThan(65_536);
  expect(markdown).toMatch(/50000 topics \(t0[^]*user root[^]*user wide[^]*And \d+ more lines[^]*not this/);
});

test("users' text stays text", () => {
  const text = '` @team <img>\n```\n# \u001b[2J\u202e';
  const report = reportOf({
    refusals: [text],
    losses: [{ kind: 'access', subject: '', name: text, what: 'out' }],
    restarts: [{ name: 'pod', role: 'broker', reason: 'changed', changes: [text] }],
    deleted: { ...NOTHING, topics: ['*a*|b'] },
  });
  const spelled = '` @team <img>\\n```\\n# \\u{1b}[2J\\u{202e}';
  expect(renderText(report)).toContain(`! refused: ${spelled}\n`);
  expect(renderText(report)).toContain(`! loses: ${spelled}: out\n`);
  const markdown = renderMarkdown(report);
  const fence = '````';
  expect(markdown).toContain(`\n- ${fence} ${spelled} ${fence}\n`);
  expect(markdown).toContain(`\n${fence}diff\n~ pod (changed)\n    ${spelled}\n${fence}\n`);
  expect(markdown).toContain('- `1 topic: *a*|b`');
});
