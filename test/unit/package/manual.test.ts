import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { bytesOf } from '../../../lib/support/quantity';
import { files } from '../../../package.json';
import { synth } from '../support/charts';
import { anchorsOf, codeBlocks, linksOf, PAGES, read, ROOT } from '../support/manual';

const links = PAGES.flatMap((page) => linksOf(page).map((link) => ({ ...link, place: `${page}: ${link.text}` })));
const placesOf = (some: typeof links) => some.map(({ place }) => place);

test('every link leads to a file, and to a heading in it', () => {
  const broken = links.filter(
    ({ path, anchor }) => !existsSync(join(ROOT, path)) || (anchor && !anchorsOf(path).includes(anchor)),
  );
  expect(links.length).toBeGreaterThan(100);
  expect(placesOf(broken)).toEqual([]);
});

test('the packed package has every page, and all that they link to', () => {
  // npm adds these two whatever `files` says.
  const packed = [...files, 'README.md', 'LICENSE'];
  const isPacked = (path: string) => packed.some((entry) => path === entry || path.startsWith(`${entry}/`));
  expect(PAGES.filter((page) => !isPacked(page))).toEqual([]);
  expect(placesOf(links.filter(({ path }) => !isPacked(path)))).toEqual([]);
});

test('an index lists every page', () => {
  const listed = ['README.md', 'docs/README.md', 'docs/failures/README.md'].flatMap(linksOf).map(({ path }) => path);
  expect(PAGES.filter((page) => page !== 'README.md' && !listed.includes(page))).toEqual([]);
});

test('the Chinese README has the commands and code of the README and the quick starts, and no others', () => {
  const blocksOf = (...pages: string[]) => [...new Set(pages.flatMap(codeBlocks).map(({ code }) => code))].sort();
  expect(blocksOf('README.zh-CN.md')).toEqual(
    blocksOf('README.md', 'docs/quick-start/gitops.md', 'docs/quick-start/pulumi.md'),
  );
});

test("no runbook's command needs a directory of manifests, which Pulumi does not write", () => {
  const runbooks = linksOf('docs/failures/README.md').filter(({ path }) => path.includes('failures/'));
  const commands = runbooks.flatMap(({ path }) => read(path).match(/npx cdk8s-rocketmq [^`\n]*/g) ?? []);
  expect(commands.length).toBeGreaterThan(10);
  expect(commands.filter((command) => !/ (-n|--name-server) /.test(command))).toEqual([]);
});

test('every alert has a runbook', () => {
  const { spec } = synth({ metrics: { alerts: true } }).find(({ kind }) => kind === 'PrometheusRule');
  const alerts = spec.groups.flatMap(({ rules }) => rules).map(({ alert }) => alert);
  const index = read('docs/failures/README.md');
  expect(alerts).not.toEqual([]);
  expect(alerts.filter((alert) => !new RegExp(`\`${alert}\`.*\\]\\(`).test(index))).toEqual([]);
});

test('the size given for the default cluster is what it requests', () => {
  const total = { pods: 0, cpus: 0, memory: 0, disk: 0 };
  const gibibytes = (quantity: string) => Number(bytesOf(quantity)) / 2 ** 30;
  for (const { kind, spec } of synth({ auth: {}, proxy: {} })) {
    if (kind === 'PersistentVolumeClaim') total.disk += gibibytes(spec.resources.requests.storage);
    if (!spec?.template) continue;
    const { cpu, memory } = spec.template.spec.containers[0].resources.requests;
    total.pods += spec.replicas;
    total.cpus += (spec.replicas * parseFloat(cpu)) / (cpu.endsWith('m') ? 1000 : 1);
    total.memory += spec.replicas * gibibytes(memory);
    for (const claim of spec.volumeClaimTemplates ?? [])
      total.disk += spec.replicas * gibibytes(claim.spec.resources.requests.storage);
  }
  const [cpus, memory, disk] = [total.cpus.toFixed(1), `${Math.round(total.memory)} GiB`, `${total.disk} GiB`];
  expect(read('docs/tasks/size-a-cluster.md').replace(/ +/g, ' ')).toContain(
    `| The default | ${total.pods} | ${cpus} | ${memory} | ${disk} |`,
  );
  expect(read('README.md').replace(/\s+/g, ' ')).toContain(`${cpus} CPUs, ${memory} of memory and ${disk} of disk`);
});
