/** Runs the scripts of the starter's workflow on real repositories, with stand-ins for npm, Kustomize and GitHub. */
import { Yaml } from 'cdk8s';
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { parse } from 'yaml';
import { WORKFLOW } from '../../../lib/cli/starter/workflow';
import { small } from './support';

const CLI = join(__dirname, '../../../build/lib/cli/main.js');
const TOOLS = {
  npm: '[ "$1" = ci ] || cp -R code dist',
  npx: `shift 2; exec "${process.execPath}" "${CLI}" "$@"`,
  kubectl: 'cat "dist/$(basename "$4")/mq.yaml" "$4/more.yaml"',
  gh: 'if [ "$2" = --paginate ]; then echo "$EARLIER"; else { echo "$4 $5"; cat "${7#body=@}"; } >"$HOME/comment"; fi',
};
const { jobs, permissions } = parse(WORKFLOW);

let dir: string;
beforeEach(() => {
  dir = mkdtempSync(join(tmpdir(), 'workflow-'));
  for (const [name, script] of Object.entries(TOOLS)) write(`bin/${name}`, `#!/bin/sh\n${script}\n`);
  write('repo/.gitignore', 'dist/\n');
  sh('git init -q --bare ../origin && git init -q && git remote add origin ../origin');
});
afterEach(() => rmSync(dir, { recursive: true }));

function write(name: string, text: string) {
  mkdirSync(dirname(join(dir, name)), { recursive: true });
  writeFileSync(join(dir, name), text, { mode: 0o755 });
}

const optionsWith = (env = {}) => ({
  cwd: join(dir, 'repo'),
  env: { PATH: `${dir}/bin:${process.env.PATH}`, HOME: dir, ...env },
});
const sh = (script: string) =>
  execFileSync('sh', ['-c', script], { ...optionsWith(), stdio: 'pipe' })
    .toString()
    .trim();
const read = (name: string) => (existsSync(join(dir, name)) ? readFileSync(join(dir, name), 'utf8') : '');

function commit(files: Record<string, unknown[]>) {
  for (const [name, objects] of Object.entries(files)) write(`repo/${name}`, `---\n${Yaml.stringify(...objects)}`);
  return sh('git add -A && git -c user.name=t -c user.email=t@example.com commit -qm t && git rev-parse HEAD');
}

/** Gives the first step that fails. The jobs share one temporary directory, as the artifact would make them. */
function run(last: 'comment' | 'deploy', variables = {}) {
  rmSync(join(dir, 'summary'), { force: true });
  const env = { RUNNER_TEMP: mkdtempSync(join(dir, 'run-')), GITHUB_STEP_SUMMARY: `${dir}/summary`, ...variables };
  const fails = ({ run: script }) =>
    script !== undefined && spawnSync('bash', ['-eo', 'pipefail', '-c', script], optionsWith(env)).status !== 0;
  const failed = jobs.diff.steps.find(fails)?.name;
  return ((last === 'comment' || !failed) && jobs[last].steps.find(fails)?.name) || failed;
}

const push = (sha: string) => run('deploy', { GITHUB_REF: 'refs/heads/main', GITHUB_SHA: sha });

function merge(files: Record<string, unknown[]>) {
  const sha = commit(files);
  sh('git push -q origin HEAD:refs/heads/main');
  return { sha, failed: push(sha) };
}

function propose(files: Record<string, unknown[]>, earlier = '') {
  commit(files);
  const failed = run('comment', { GITHUB_REPOSITORY: 'o/r', NUMBER: '7', EARLIER: earlier });
  return { failed, summary: read('summary'), comment: read('comment') };
}

const deployed = () => sh('git -C ../origin log --format=%s manifests').split('\n');
const only = (objects: unknown[]) => ({ 'code/mq.yaml': objects });

test('the first pull request passes, and gets a comment', () => {
  const { failed, summary, comment } = propose(only(small()));
  expect(summary).toContain('+ group mq-0: open for writes');
  expect([failed, comment]).toEqual([undefined, `POST repos/o/r/issues/7/comments\n${summary}`]);
});

test('a refusal fails the check, replaces the earlier comment, and is not deployed', () => {
  const { sha } = merge(only(small()));
  expect(propose(only(small({ controllers: { size: 3 } })), '42')).toMatchObject({
    failed: 'Compare it with what is deployed',
    comment: expect.stringMatching(/^PATCH repos\/o\/r\/issues\/comments\/42\n[^]*the quorum has 1 controllers/),
  });
  expect(merge({ 'more.yaml': [] }).failed).toBe('Compare it with what is deployed');
  expect(deployed()).toEqual([`Synthesize ${sha}`]);
});

test('code that cannot be synthesized replaces the earlier comment too', () => {
  expect(propose({ 'other.yaml': [] }, '42')).toMatchObject({
    failed: 'Synthesize',
    comment: expect.stringMatching(/^PATCH .*\n<!-- cdk8s-rocketmq diff -->\nThe latest commit has no RocketMQ diff/),
  });
});

test('each merge that changes the manifests is deployed, and an old run that is started again is not', () => {
  const first = merge(only(small()));
  merge({ 'readme.yaml': [] });
  const second = merge(only(small({}, (mq) => mq.addTopic('orders'))));
  sh(`git checkout -q ${first.sha}`);
  expect([push(first.sha), deployed()]).toEqual([undefined, [second, first].map(({ sha }) => `Synthesize ${sha}`)]);
  expect(sh('git -C ../origin ls-tree -r --name-only manifests')).toBe('dist/mq.yaml');
});

test('each environment is compared with its own manifests, after its overlay', () => {
  const overlay = { 'overlays/prod/kustomization.yaml': [], 'overlays/prod/more.yaml': [] };
  merge({ 'code/dev/mq.yaml': small(), 'code/prod/mq.yaml': small(), ...overlay });
  const spec = { type: 'NodePort', selector: { 'cdk8s-rocketmq/role': 'broker' }, ports: [{ port: 10911 }] };
  const { failed, summary } = propose({
    'overlays/prod/more.yaml': [{ kind: 'Service', metadata: { name: 'x' }, spec }],
  });
  expect(failed).toBeUndefined();
  expect(summary).toMatch(/`ns\/mq in prod`: gives new access.*\n- `ns\/mq in dev`: nothing to do/);
});

test("the job that runs the project's code can write nothing, and those that can write run none of it", () => {
  expect([permissions, jobs.diff.permissions]).toEqual([{ contents: 'read' }, undefined]);
  for (const { run: script = '', uses = 'actions/' } of [...jobs.comment.steps, ...jobs.deploy.steps]) {
    expect(script).not.toMatch(/\b(npm|npx|node|kubectl)\b|\$\{\{/);
    expect(uses).toMatch(/^actions\//);
  }
});
