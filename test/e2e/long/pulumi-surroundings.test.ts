/** Pulumi with the kubeconfigs, logins and Outputs that users have. */
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, kubeconfigOf, labKubeconfigs, serve, stopServers } from '../harness/kubeconfigs';
import { eventually, labTest, run } from '../harness/shell';
import { MINUTES, Site, withSite } from '../harness/site';
import { small } from '../harness/small';
import { Stack } from '../harness/stack';
import { DESTROY, KEEP_GOING, synthPublication, watch, withArgs } from '../harness/watch';

afterEach(stopServers);

function write(site: Site, name: string, text: string) {
  const path = join(site.dir, name);
  mkdirSync(join(path, '..'), { recursive: true });
  writeFileSync(path, text);
  return path;
}

async function createWithAccount(site: Site) {
  await site.create();
  const account = `--serviceaccount=${site.namespace}:default`;
  await site.kubectl('create', 'role', 'all', '--verb=*', '--resource=*.*');
  await site.kubectl('create', 'rolebinding', 'all', '--role=all', account);
}

/** A token of that account, which ends with the Secret that it is bound to. */
async function newToken(site: Site, name: string) {
  await site.setSecret(name, 'unused');
  const bound = ['--bound-object-kind=Secret', `--bound-object-name=${name}`];
  const token = (await site.kubectl('create', 'token', 'default', ...bound)).trim();
  const kubeconfig = write(site, `${name}.json`, (await labKubeconfigs(token)).plain);
  async function expire() {
    await site.kubectl('delete', 'secret', name);
    await eventually('the token to be refused', 60, async () => {
      const { output } = await run(['kubectl', '--kubeconfig', kubeconfig, 'get', '--raw', '/api'], { mayFail: true });
      expect(output).toContain('Unauthorized');
    });
  }
  return { token, expire };
}

async function objectsInState(stack: Stack) {
  const { resources = [] } = JSON.parse((await stack.pulumi(['stack', 'export'])).stdout).deployment;
  return resources.filter(({ type }) => type.startsWith('kubernetes:core/')).length;
}

const NO_CHANGES = { command: ['up', '--yes', '--skip-preview', '--expect-no-changes'] };
const REFRESH = { command: ['refresh', '--yes'] };

labTest(
  'a kubeconfig may be an object, a list of files or the account of a pod, and an Output in the chart is refused',
  () =>
    withSite('forms', async (site) => {
      await createWithAccount(site);
      const { token } = await newToken(site, 'login');
      const lab = await labKubeconfigs(token);
      synthPublication(site);
      const stack = await Stack.of(site);
      const whole = JSON.parse(lab.plain);
      await stack.up(withArgs({ kubeconfig: whole }));
      expect((await stack.pulumi(['stack', 'export'])).stdout).not.toContain(token);
      const { passes, refused } = await watch(site, stack);
      await passes('an object', { kubeconfig: whole }, NO_CHANGES);

      write(site, 'logins/token', token);
      const logins = {
        users: [{ name: 'test', user: { tokenFile: 'token' } }],
        contexts: [{ name: 'b', context: {} }],
      };
      const files = [
        write(site, 'clusters', JSON.stringify({ ...whole, users: [] })),
        join(site.dir, 'absent'),
        write(site, 'logins/config', JSON.stringify(logins)),
      ];
      await passes('a list', {}, { env: { KUBECONFIG: files.join(':') } });

      write(site, 'account/token', token);
      write(site, 'account/ca.crt', lab.ca);
      const { hostname, port } = new URL(lab.cluster.server);
      const inPod = `
        mount -t tmpfs none /var/run && mkdir -p /var/run/secrets/kubernetes.io
        cp -r account /var/run/secrets/kubernetes.io/serviceaccount
        exec env -u KUBECONFIG pulumi up --yes --skip-preview --non-interactive --stack "$0"`;
      const { output } = await run(['unshare', '--mount', 'sh', '-ec', inPod, site.namespace], {
        cwd: stack.cwd,
        env: { ...stack.env, HOME: site.dir, KUBERNETES_SERVICE_HOST: hostname, KUBERNETES_SERVICE_PORT: port },
      });
      expect(output).toMatch(/updated/);
      expect(output).not.toMatch(/replace|delet(ed|ing)/);

      const program = join(stack.cwd, 'index.js');
      const own = `new (require('cdk8s').ApiObject)(chart, 'own', {
        apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'own' }, data: { url: \`tcp://\${clusters}\` } });`;
      writeFileSync(program, readFileSync(program, 'utf8') + own);
      const CURE = /is in ConfigMap own at data\.url; a chart needs plain values/g;
      const refusal = await refused('an Output as text', { kubeconfig: whole }, CURE, { command: KEEP_GOING });
      // Pulumi prints each error as it comes, and again at the end.
      expect(refusal.slice(refusal.indexOf('Diagnostics:')).match(CURE)).toHaveLength(1);
    }),
  20 * MINUTES,
);

labTest(
  'deleteUnreachable takes neither an expired login nor a refresh for a cluster that is gone',
  () =>
    withSite('unreachable', async (site) => {
      await createWithAccount(site);
      synthPublication(site);
      const stack = await Stack.of(site);
      const first = await newToken(site, 'first');
      await stack.up(withArgs({ kubeconfig: (await labKubeconfigs(first.token)).plain }));
      const objects = await objectsInState(stack);
      expect(objects).toBeGreaterThan(0);
      const { passes, refused } = await watch(site, stack);
      const forgetsNothing = async (what: string, reason: RegExp, options: object) => {
        await refused(what, {}, reason, options);
        expect(await objectsInState(stack)).toBe(objects);
      };

      await first.expire();
      const env = { PULUMI_K8S_DELETE_UNREACHABLE: 'true' };
      await forgetsNothing('by default', /unreachable/, { command: [...REFRESH.command, '--skip-preview'] });
      await forgetsNothing('the variable, destroy', /may still exist.*log in again/, { ...DESTROY, env });
      await forgetsNothing('the variable, refresh', /this refresh would forget/, { ...REFRESH, env });

      const second = await newToken(site, 'second');
      await passes('a new login', { kubeconfig: (await labKubeconfigs(second.token)).plain, deleteUnreachable: true });
      await second.expire();
      await forgetsNothing('the argument, destroy', /may still exist.*log in again/, DESTROY);
      await forgetsNothing('the argument, refresh', /this refresh would forget/, REFRESH);

      const tunnel = await (await labKubeconfigs()).tunnel();
      const args = { kubeconfig: tunnel.kubeconfig, deleteUnreachable: true };
      await passes('a refresh with a new login', args, { command: ['up', '--yes', '--refresh', '--run-program'] });
      tunnel.close();
      await forgetsNothing('no server, refresh', /this refresh would forget/, REFRESH);
      await stack.destroy();
      expect(await objectsInState(stack)).toBe(0);
    }),
  20 * MINUTES,
);

labTest(
  "a cluster is deployed through HTTPS_PROXY, though the exec plugin's token ends midway",
  () =>
    withSite('plugin', async (site) => {
      await createWithAccount(site);
      const { cluster } = await labKubeconfigs();
      const port = freePort();
      const proxy = `
        const { hostname, port } = new URL(process.argv[1]);
        require('http').createServer().listen(process.argv[2], '127.0.0.1').on('connect', (_, client) => {
          const api = require('net').connect(port, hostname).on('error', () => client.destroy());
          client.on('error', () => api.destroy()).write('HTTP/1.1 200 OK\\r\\n\\r\\n');
          client.pipe(api).pipe(client);
        });`;
      serve(['node', '-e', proxy, cluster.server, String(port)]);

      const apiVersion = 'client.authentication.k8s.io/v1';
      const offer = (token: string) =>
        write(site, 'credential', JSON.stringify({ apiVersion, kind: 'ExecCredential', status: { token } }));
      const [first, second] = [await newToken(site, 'first'), await newToken(site, 'second')];
      const exec = { apiVersion, interactiveMode: 'Never', command: 'cat', args: [offer(first.token)] };
      // Only the proxy knows where this name leads.
      const kubeconfig = kubeconfigOf({ ...cluster, server: 'https://kubernetes' }, { exec });

      site.synth((chart) => small(chart, 'mq').addTopic('orders'));
      const stack = await Stack.of(site);
      const { result, done } = stack.launch(['up', '--yes', '--skip-preview'], {
        env: { ...withArgs({ kubeconfig }).env, HTTPS_PROXY: `127.0.0.1:${port}` },
        mayFail: true,
      });
      await eventually('the engine', 400, () => expect(result.output).toMatch(/\/mq: .*wait|error/));
      offer(second.token);
      await first.expire();
      const wasStillRunning = result.code === -1;
      expect(await done).toMatchObject({ code: 0 });
      expect(wasStillRunning).toBe(true);
      expect(await site.tools.mqadmin('topicList', '-n', site.nameServer('mq'))).toMatch(/^orders$/m);
    }),
  20 * MINUTES,
);
