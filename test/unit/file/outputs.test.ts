import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { synthesizeFile } from '../../../lib/file/synthesize';
import { scratchFiles } from './support';

const write = scratchFiles();
const team = (owner: string, name: string) => write(`kind: ClusterReference\nname: mq\nowner: ${owner}`, name);
const distOf = (path: string) => join(dirname(path), 'dist');
const synth = (path: string) => synthesizeFile(path, distOf(path));

test("a new name removes the file's old manifests, and no others", () => {
  synth(team('my-team', 'a.yaml'));
  synth(team('billing', 'b.yaml'));
  const renamed = team('payments', 'a.yaml');
  writeFileSync(join(distOf(renamed), 'by-hand.k8s.yaml'), '');
  expect(synth(renamed).removed).toEqual([join(distOf(renamed), 'mq-from-my-team.k8s.yaml')]);
  expect(readdirSync(distOf(renamed)).filter((name) => name.endsWith('.yaml'))).toEqual([
    'by-hand.k8s.yaml',
    'mq-from-billing.k8s.yaml',
    'mq-from-payments.k8s.yaml',
  ]);
});

test("a file does not replace another's manifests, unless that one has gone", () => {
  const cluster = (name: string) =>
    write(`name: ${name}\nauth: false\nreconciler: { bundleChart: vendor }`, `${name}.yaml`);
  const [first, second] = [cluster('one'), cluster('two')];
  const vendor = () => readFileSync(join(distOf(first), 'vendor.k8s.yaml'), 'utf8');
  synth(first);
  const before = vendor();
  expect(() => synth(second)).toThrow(`vendor.k8s.yaml has the manifests of ${first}; remove it, or give another`);
  expect(vendor()).toBe(before);
  rmSync(first);
  synth(second);
  expect(vendor()).not.toBe(before);
});

test.each(['<<<<<<<', '{"../a.yaml":"../a.yaml"}'])('the record %j is refused', (text) => {
  const path = team('billing', 'a.yaml');
  synth(path);
  writeFileSync(join(distOf(path), '.cdk8s-rocketmq'), text);
  expect(() => synth(path)).toThrow('is not as synth wrote it');
});
