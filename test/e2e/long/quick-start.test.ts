import { execFile } from 'node:child_process';
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { files } from '../../../package.json';
import { codeBlocks } from '../../unit/support/manual';
import { logInAsAdmin } from '../harness/checks';
import { ROOT, run } from '../harness/shell';
import { MINUTES, Site, withSite } from '../harness/site';
import { RECONCILER_IMAGE } from '../harness/small';

const root = mkdtempSync(join(tmpdir(), 'quick-start-'));
const project = join(root, 'mq');
const BASH = ['-euo', 'pipefail', '-c'];

/** Not in the lab, since installing needs the registry. */
const withRegistry = (cwd: string, script: string) =>
  promisify(execFile)('bash', [...BASH, script], { cwd, maxBuffer: 2 ** 26 });

beforeAll(async () => {
  const copy = join(root, 'package');
  for (const path of ['package.json', ...files.filter((entry) => !entry.startsWith('!'))])
    cpSync(join(ROOT, path), join(copy, path), { recursive: true });
  // It is built already, and npm would run this script again.
  await withRegistry(copy, 'npm pkg delete scripts.prepare && npm pack --pack-destination ..');
}, 5 * MINUTES);
afterEach(() => rmSync(project, { recursive: true, force: true }), 5 * MINUTES);
afterAll(() => rmSync(root, { recursive: true, force: true }), 5 * MINUTES);

/** The only departures from the page: each test has a namespace of its own, and the lab cannot pull Node's image. */
function fitStarterTo({ namespace }: Site) {
  const path = join(project, 'chart.ts');
  const starter = readFileSync(path, 'utf8').replace("namespace = 'rocketmq'", `namespace = '${namespace}'`);
  const image = `image: '${RECONCILER_IMAGE}'`;
  const chart = starter.includes('reconciler: {')
    ? starter.replace('reconciler: {', `$& ${image},`)
    : starter.replace("new RocketMQCluster(chart, 'mq', {", `$& reconciler: { ${image} },`);
  expect(chart).toContain(namespace);
  expect(chart).toContain('reconciler: { image');
  writeFileSync(path, chart);
}

/** Matches a line of output as a page shows it: `…` is any text, and columns have any width. */
const patternOf = (line: string) =>
  new RegExp(
    line
      .replace(/[.*+?^${}()|[\]\\]/g, '\\$&')
      .replace(/ +/g, ' +')
      .replaceAll('…', '.*'),
  );

test.each(['gitops', 'pulumi'])(
  'the commands of the %s quick start send and read a message, and print what the page shows',
  (route) =>
    withSite(`quick-${route}`, async (site) => {
      const blocks = codeBlocks(`docs/quick-start/${route}.md`);
      const codeIn = (wanted: string) => blocks.filter(({ language }) => language === wanted).map(({ code }) => code);
      // The test cluster stands in for kind.
      const [install, ...steps] = codeIn('sh').filter((code) => !code.startsWith('kind '));
      await withRegistry(root, install);
      fitStarterTo(site);
      site.note('installed');

      // In one shell, as the reader runs them.
      const script = steps.join('\n').replace(/-n rocketmq\b/g, `-n ${site.namespace}`);
      const { output } = await run(['bash', ...BASH, script], { cwd: project });
      site.note('first message');
      const shown = codeIn('text').join('').split('\n').filter(Boolean);
      for (const line of shown) expect(output).toMatch(patternOf(line));

      // The manual gives many commands a directory, whichever starter the reader has.
      const status = await run(['bash', ...BASH, 'npm run synth && npx cdk8s-rocketmq status dist/'], { cwd: project });
      expect(status.output).toContain('healthy and up to date');

      await logInAsAdmin(site, 'mq');
      const stored = await site.tools.mqadmin('printMsg', '-n', site.nameServer('mq'), '-t', 'orders');
      expect(stored).toContain('BODY: Hello, RocketMQ');
    }),
  25 * MINUTES,
);
