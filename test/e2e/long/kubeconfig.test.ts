/** No change of kubeconfig or of the component's name may make Pulumi delete or replace what it has deployed. */
import { Yaml } from 'cdk8s';
import { randomBytes } from 'node:crypto';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Annotation } from '../../../lib/model/names';
import { publicationsIn } from '../../../lib/model/read-desired';
import { createTopic, underLedger } from '../harness/checks';
import { base64, freePort, kubeconfigOf, labKubeconfigs, serve, stopServers } from '../harness/kubeconfigs';
import { buildOldRelease, sh } from '../harness/old-release';
import { eventually, labTest, ROOT, run } from '../harness/shell';
import { MINUTES, Site, withSite } from '../harness/site';
import { small } from '../harness/small';
import { Stack, writeProject } from '../harness/stack';
import { DESTROY, KEEP_GOING, PREVIEW, synthPublication, uids, watch, withArgs } from '../harness/watch';

const OUTPUT = join(ROOT, 'test/e2e/output', `kubeconfig-${randomBytes(2).toString('hex')}`);
const OLD = join(OUTPUT, 'release');

beforeAll(async () => {
  await buildOldRelease('0.1.0', OLD);
  await sh(
    OUTPUT,
    'openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=other -keyout other.key -out other.crt -addext subjectAltName=IP:127.0.0.1',
  );
}, 10 * MINUTES);
afterEach(stopServers);
afterAll(() => rmSync(OUTPUT, { recursive: true, force: true }));

const otherCa = () => readFileSync(join(OUTPUT, 'other.crt'), 'utf8');

/** A second Kubernetes cluster: an API server with its own etcd, and no node. Gives its kubeconfig. */
async function otherCluster(site: Site) {
  const [client, peer, port] = [freePort(), freePort(), freePort()];
  const [crt, key] = [join(OUTPUT, 'other.crt'), join(OUTPUT, 'other.key')];
  const [tokens, token] = [join(site.dir, 'tokens.csv'), randomBytes(16).toString('hex')];
  const etcd = `http://127.0.0.1:${client}`;
  writeFileSync(tokens, `${token},admin,admin,system:masters\n`);
  serve([
    'etcd',
    `--data-dir=${join(site.dir, 'etcd')}`,
    `--listen-client-urls=${etcd}`,
    `--advertise-client-urls=${etcd}`,
    `--listen-peer-urls=http://127.0.0.1:${peer}`,
  ]);
  serve([
    'kube-apiserver',
    `--etcd-servers=${etcd}`,
    '--bind-address=127.0.0.1',
    '--advertise-address=127.0.0.1',
    '--endpoint-reconciler-type=none',
    `--secure-port=${port}`,
    '--service-cluster-ip-range=10.96.0.0/16',
    `--tls-cert-file=${crt}`,
    `--tls-private-key-file=${key}`,
    `--token-auth-file=${tokens}`,
    `--service-account-key-file=${crt}`,
    `--service-account-signing-key-file=${key}`,
    '--service-account-issuer=other',
  ]);
  const cluster = { server: `https://127.0.0.1:${port}`, 'certificate-authority-data': base64(otherCa()) };
  const [kubeconfig, path] = [kubeconfigOf(cluster, { token }), join(site.dir, 'other-kubeconfig')];
  writeFileSync(path, kubeconfig);
  const kubectl = async (...args: string[]) =>
    (await run(['kubectl', '--kubeconfig', path, '-n', site.namespace, ...args])).stdout;
  await eventually('the other API server', 240, () => kubectl('get', 'namespace', 'kube-system'));
  return { kubeconfig, kubectl };
}

const moveToIn = (output: string) => /moveTo: '(\w+)'/.exec(output)![1];
const oldProject = (site: Site) => writeProject(site, join(OLD, site.namespace));
const UPGRADE = /both upgrades from cdk8s-rocketmq 0\.1\.0 and changes the kubeconfig/;
const ELSEWHERE = /nothing there shows that it is/;
const RENAMED = /under another name[^]*aliases/;

labTest(
  'a protected cluster that 0.1.0 deployed keeps every object through an upgrade, new kubeconfigs and a rename',
  () =>
    withSite('kubeconfig', async (site) => {
      await site.create();
      const lab = await labKubeconfigs();
      const stack = await Stack.in(site, oldProject(site));
      const synth = `
        const { App, Chart, Yaml } = require('cdk8s');
        const chart = new Chart(new App(), 'mq', { namespace: process.argv[1] });
        require('./test/e2e/harness/small').small(chart, 'mq', { deletionProtection: true });
        Yaml.save(process.argv[2], chart.toJson());`;
      await sh(OLD, 'node --require tsx/cjs -e "$@"', synth, site.namespace, site.manifests);
      await stack.up(withArgs({ kubeconfig: lab.plain }));
      await createTopic(site, 'mq', 'ledger');

      stack.cwd = writeProject(site, site.dir);
      const old = await watch(site, stack);
      await old.refused('upgrade with a new kubeconfig', { kubeconfig: lab.serverName }, UPGRADE);
      await old.refused('upgrade with a new name', { kubeconfig: lab.plain }, RENAMED, {
        env: { DEPLOYMENT_NAME: 'b' },
      });
      await old.passes('upgrade', { kubeconfig: lab.plain });

      // This release's chart may have more objects, but it keeps all of the old ones. Only the pods are rolled.
      const before = Object.fromEntries(Object.entries(await uids(site)).filter(([key]) => !key.startsWith('Pod/')));
      site.synth((chart) => small(chart, 'mq', { deletionProtection: true }));
      await stack.up(withArgs({ kubeconfig: lab.plain }));
      expect(await uids(site)).toMatchObject(before);

      const { passes, refused } = await watch(site, stack);
      const ledger = await underLedger(site, site.nameServer('mq'), 'new kubeconfigs', async () => {
        await passes('tls-server-name', { kubeconfig: lab.serverName });
        await passes('context', { kubeconfig: lab.renamedContext, context: 'renamed' });
        await passes('CA bundle', { kubeconfig: lab.alsoTrusting(otherCa()) });
        const tunnel = await lab.tunnel();
        await passes('tunnel', { kubeconfig: tunnel.kubeconfig });
        tunnel.close();
        await passes('tunnel closed', { kubeconfig: lab.plain });
      });
      expect(ledger.failedSends).toBe(0);

      const args = { kubeconfig: lab.plain };
      Object.assign(stack.env, { DEPLOYMENT_NAME: 'b', DEPLOYMENT_OPTIONS: '{"aliases":[{"name":"mq"}]}' });
      await passes('rename with an alias', args);
      await passes('nothing to do', args, { command: ['up', '--yes', '--skip-preview', '--expect-no-changes'] });
      await refused('destroy', args, /has deletionProtection/, DESTROY);
    }),
  40 * MINUTES,
);

labTest(
  'a new name or parent deletes nothing, even without protection',
  () =>
    withSite('rename', async (site) => {
      await site.create();
      synthPublication(site);
      const stack = await Stack.of(site);
      await stack.up();
      const { passes, refused } = await watch(site, stack);

      const type = `urn:pulumi:${site.namespace}::e2e::cdk8s-rocketmq:index:RocketMQDeployment`;
      await refused('replace the provider', { adopt: true }, /do not replace the provider/, {
        command: [...KEEP_GOING, '--replace', `${type}$pulumi:providers:kubernetes::mq`],
      });

      const env = { DEPLOYMENT_NAME: 'b' };
      await refused('preview', {}, RENAMED, { ...PREVIEW, env });
      await refused('rename', {}, RENAMED, { env });
      await refused('rename, going on after errors', {}, RENAMED, { command: KEEP_GOING, env });
      await passes('alias', {}, { env: { ...env, DEPLOYMENT_OPTIONS: '{"aliases":[{"name":"mq"}]}' } });

      Object.assign(stack.env, env, { DEPLOYMENT_PARENT: 'p' });
      await refused('parent', {}, RENAMED);
      const urn = `${type}::b`;
      await passes('parent with an alias', {}, { env: { DEPLOYMENT_OPTIONS: JSON.stringify({ aliases: [urn] }) } });

      stack.env.DEPLOYMENT_NAME = 'c';
      await refused('adopt, for a rename', { adopt: true }, /another RocketMQDeployment of this program/);
      const old = urn.replace('::cdk8s', '::e2e:index:Parent$cdk8s');
      await stack.pulumi(['state', 'delete', '--yes', '--target-dependents', old]);
      await passes('after the cure', {});

      await stack.pulumi(['destroy', '--yes', '--skip-preview', '--run-program']);
      expect(Object.keys(await uids(site))).toEqual(['ConfigMap/kube-root-ca.crt']);
    }),
  20 * MINUTES,
);

labTest(
  'a user with rights in one namespace upgrades though the old tunnel is closed, and then changes kubeconfigs freely',
  () =>
    withSite('tenant', async (site) => {
      await site.create();
      await site.kubectl('create', 'role', 'tenant', '--verb=*', '--resource=configmaps,events');
      await site.kubectl(
        'create',
        'rolebinding',
        'tenant',
        '--role=tenant',
        `--serviceaccount=${site.namespace}:default`,
      );
      const lab = await labKubeconfigs((await site.kubectl('create', 'token', 'default')).trim());
      synthPublication(site);
      const stack = await Stack.in(site, oldProject(site));
      const tunnel = await lab.tunnel();
      await stack.up(withArgs({ kubeconfig: tunnel.kubeconfig }));
      tunnel.close();

      stack.cwd = writeProject(site, site.dir);
      const { passes, refused } = await watch(site, stack);
      await refused('preview', { kubeconfig: lab.plain }, UPGRADE, PREVIEW);
      const refusal = await refused('going on after errors', { kubeconfig: lab.plain }, UPGRADE, {
        command: KEEP_GOING,
      });
      await passes('declared', { kubeconfig: lab.plain, moveTo: moveToIn(refusal) });
      await passes('CA bundle', { kubeconfig: lab.alsoTrusting(otherCa()) });

      const [first, second] = [join(site.dir, 'first'), join(site.dir, 'second')];
      writeFileSync(first, lab.serverName);
      writeFileSync(second, (await lab.tunnel()).kubeconfig);
      await passes('KUBECONFIG', {}, { env: { KUBECONFIG: first } });
      await passes('another KUBECONFIG', {}, { env: { KUBECONFIG: second } });
      await passes('refresh', {}, { command: ['refresh', '--yes', '--skip-preview', '--expect-no-changes'] });
    }),
  20 * MINUTES,
);

labTest(
  'another Kubernetes cluster is refused until it is named, and the move deletes nothing',
  () =>
    withSite('move', async (site) => {
      const [lab, other] = await Promise.all([labKubeconfigs(), otherCluster(site)]);
      const args = { kubeconfig: join(site.dir, 'kubeconfig') };
      writeFileSync(args.kubeconfig, lab.plain);
      synthPublication(site, { namespace: true });
      const stack = await Stack.of(site);
      await stack.up(withArgs(args));
      await eventually("the namespace's own objects", 60, () => site.get('configmap', 'kube-root-ca.crt'));
      const { passes, refused } = await watch(site, stack);
      await passes('nothing to do', args, { command: ['up', '--yes', '--expect-no-changes'] });

      await refused('preview', { kubeconfig: other.kubeconfig }, ELSEWHERE, PREVIEW);
      await refused('new contents', { kubeconfig: other.kubeconfig }, ELSEWHERE, { command: KEEP_GOING });
      writeFileSync(args.kubeconfig, other.kubeconfig);
      const moveTo = moveToIn(await refused('the same path', args, ELSEWHERE));
      await refused('a wrong id', { ...args, moveTo: '0123456789' }, ELSEWHERE);
      await refused('destroy', args, /now leads to another Kubernetes cluster/, DESTROY);
      expect(await other.kubectl('get', 'configmaps', '-o', 'name')).toBe('');

      writeFileSync(args.kubeconfig, lab.plain);
      const move = { command: ['up', '--yes', '--refresh', '--run-program'] };
      await passes('move', { kubeconfig: other.kubeconfig, moveTo }, move);
      expect(await other.kubectl('get', 'configmaps', '-o', 'name')).toContain('configmap/mq-from-shop\n');
      await passes('moved', { kubeconfig: other.kubeconfig }, { command: ['up', '--yes', '--expect-no-changes'] });
      await refused('back', { ...args, moveTo }, /where it would take over ConfigMap \S+mq-from-shop/);
    }),
  20 * MINUTES,
);

labTest(
  'the deletions that a failed run of 0.1.0 has left in the state are not carried out',
  () =>
    withSite('pending', async (site) => {
      await site.create();
      const lab = await labKubeconfigs();
      synthPublication(site);
      const stack = await Stack.in(site, oldProject(site));
      await stack.up(withArgs({ kubeconfig: lab.plain }));
      const { passes, refused } = await watch(site, stack);

      // From here on the answer comes from outside the chart, so that the run fails after it has applied everything.
      const args = { kubeconfig: lab.serverName };
      writeFileSync(site.manifests, readFileSync(site.manifests, 'utf8').replace(Annotation.status, 'unanswered'));
      const [{ hash }] = publicationsIn(Yaml.load(site.manifests));
      const answer = (state: string) =>
        site.kubectl(
          'annotate',
          '--overwrite',
          'configmap/mq-from-shop',
          `${Annotation.status}=${JSON.stringify({ hash, state, messages: [] })}`,
        );
      await answer('rejected');
      await refused('0.1.0 replaces every object', args, /creating replacement[^]*rejected/);
      await answer('applied');

      stack.cwd = writeProject(site, site.dir);
      const refusal = await refused('upgrade', args, /applied ConfigMap\/mq-from-shop.* twice/);
      const cure = /pulumi stack export \|.*/.exec(refusal)![0];
      await run(['bash', '-ec', cure], { cwd: stack.cwd, env: { ...stack.env, PULUMI_STACK: site.namespace } });
      await stack.up(withArgs({ ...args, adopt: true }));
      await passes('after the cure', args, { command: ['up', '--yes', '--skip-preview', '--expect-no-changes'] });
    }),
  20 * MINUTES,
);
