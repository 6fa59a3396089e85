import { App, Chart, Yaml } from 'cdk8s';
import { randomBytes } from 'node:crypto';
import { appendFileSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually, launch, ROOT, run, RunOptions } from './shell';
import { Tools } from './tools';

export const MINUTES = 60_000;

/** One test's namespace, and its directory for manifests and logs. */
export class Site {
  readonly namespace: string;
  readonly dir: string;
  readonly manifests: string;
  readonly tools = new Tools(this);
  /** Failed `soft` expectations. */
  readonly misses: Error[] = [];
  private readonly started = Date.now();

  constructor(name: string) {
    this.namespace = `${name}-${randomBytes(2).toString('hex')}`;
    this.dir = join(ROOT, 'test/e2e/output', this.namespace);
    this.manifests = join(this.dir, 'manifests.yaml');
    mkdirSync(this.dir, { recursive: true });
  }

  async create(level = 'restricted') {
    const labels = { 'pod-security.kubernetes.io/enforce': level };
    await this.applyObjects([{ apiVersion: 'v1', kind: 'Namespace', metadata: { name: this.namespace, labels } }]);
    await eventually('the default account', 60, () => this.kubectl('get', 'serviceaccount', 'default'));
  }

  /** Records what was measured, in test/e2e/output/figures.log. */
  note(what: string, value: unknown = '') {
    const line = `${this.namespace} +${Math.round((Date.now() - this.started) / 1000)}s ${what} ${JSON.stringify(value)}\n`;
    appendFileSync(join(this.dir, '../figures.log'), line);
  }

  async kubectl(...args: string[]) {
    return (await run(['kubectl', '-n', this.namespace, ...args])).stdout;
  }

  async get(kind: string, ...args: string[]) {
    return JSON.parse(await this.kubectl('get', kind, ...args, '-o', 'json'));
  }

  async applyObjects(objects: object[]) {
    await run(['kubectl', '-n', this.namespace, 'apply', '-f', '-'], { input: Yaml.stringify(...objects) });
  }

  setSecret(name: string, password: string) {
    return this.applyObjects([{ apiVersion: 'v1', kind: 'Secret', metadata: { name }, stringData: { password } }]);
  }

  async password(secret: string) {
    return Buffer.from((await this.get('secret', secret)).data.password, 'base64').toString();
  }

  healthy(seconds = 300) {
    return eventually('a healthy cluster', seconds, async () => {
      const { code, output } = await this.cli('status');
      if (code !== 0) throw new Error(output);
    });
  }

  /** Ends a server as abruptly as SIGKILL, which process 1 ignores from inside its container. */
  async crash(pod: string) {
    await run(['kubectl', '-n', this.namespace, 'exec', pod, '--', 'bash', '-c', 'kill -SEGV 1'], { mayFail: true });
  }

  /** Writes the chart that `define` fills to the site's manifest file. */
  synth(define: (chart: Chart) => unknown) {
    const chart = new Chart(new App(), 'mq', { namespace: this.namespace });
    define(chart);
    const objects = chart.toJson();
    writeFileSync(this.manifests, Yaml.stringify(...objects));
    return objects;
  }

  /** What a GitOps user does. */
  async deploy(cluster: string, define: (chart: Chart) => unknown) {
    await this.applyObjects(this.synth(define));
    await this.rollout(cluster);
  }

  /** kubectl gives up once the reconciler reports a failure, and many a test waits for it to get over one. */
  async rollout(cluster: string, minutes = 12) {
    await eventually('the rollout', 60 * minutes, () =>
      this.kubectl('rollout', 'status', `deployment/${cluster}-reconciler`, `--timeout=${minutes}m`),
    );
  }

  reconcilerLog(cluster: string) {
    return this.kubectl('logs', `deployment/${cluster}-reconciler`);
  }

  cliCommand(command: string, ...args: string[]) {
    return ['node', join(ROOT, 'build/lib/cli/main.js'), command, this.manifests, ...args];
  }

  cli(command: string, args: string[] = [], options: RunOptions = { mayFail: true }) {
    return run(this.cliCommand(command, ...args), options);
  }

  /** Runs `apply` to its end, and does `work` once its log has a line. */
  async applyAndAt(line: RegExp, work: () => Promise<unknown>) {
    const { child, result, done } = launch(this.cliCommand('apply'));
    let working: Promise<unknown> | undefined;
    child.stderr.on('data', () => line.test(result.output) && (working ??= work()));
    const { output } = await done;
    if (!working) throw new Error(`apply never logged ${line}:\n${output}`);
    await working;
    return output;
  }

  /** Runs `apply` until its log has a line, and kills it there. Its Lease, if it holds one, is left to expire. */
  async killApplyAt(line: RegExp) {
    const { child, result, done } = launch(this.cliCommand('apply'), { mayFail: true });
    child.stderr.on('data', () => line.test(result.output) && child.kill('SIGKILL'));
    const { output } = await done;
    if (!line.test(output)) throw new Error(`apply never logged ${line}:\n${output}`);
    this.note('engine killed at', String(line));
    return output;
  }

  /** Each pod of a role, as its uid and restart count: equal twice only if nothing restarted between. */
  async incarnations(role: string): Promise<Record<string, string>> {
    const { items } = await this.get('pods', '-l', `cdk8s-rocketmq/role=${role}`);
    return Object.fromEntries(
      items.map(({ metadata, status }) => [
        metadata.name,
        `${metadata.uid} ${status.containerStatuses?.[0].restartCount}`,
      ]),
    );
  }

  nameServer(cluster: string, ordinal = 0) {
    return `${cluster}-namesrv-${ordinal}.${cluster}-namesrv.${this.namespace}.svc.cluster.local:9876`;
  }

  /** The address of a broker's pod, such as `mq-0-master-0` or `mq-0-1-0`. */
  broker(pod: string) {
    return `${pod}.${pod.replace(/-(master|replica-\d+|\d+)-0$/, '')}.${this.namespace}.svc.cluster.local:10911`;
  }

  /** The address that the same broker puts into routes, which is its Service's. */
  advertised(pod: string) {
    return `${pod}.${this.namespace}.svc.cluster.local:10911`;
  }

  async saveLogs() {
    const save = async (file: string, ...args: string[]) =>
      writeFileSync(
        join(this.dir, file),
        (await run(['kubectl', '-n', this.namespace, ...args], { mayFail: true })).output,
      );
    await save('objects.txt', 'get', 'all,pvc,configmap,lease', '-o', 'wide');
    await save('events.txt', 'get', 'events', '--sort-by=.lastTimestamp');
    await save('engine.yaml', 'get', 'configmap', '-l', 'cdk8s-rocketmq/role=engine', '-o', 'yaml');
    for (const { metadata } of (await this.get('pods')).items)
      await save(`${metadata.name}.log`, 'logs', metadata.name);
  }

  async remove() {
    this.tools.stop();
    const deletion = ['kubectl', 'delete', 'namespace', this.namespace, '--ignore-not-found'];
    await run([...deletion, '--wait=false']);
    // A broker whose name servers and controllers have gone first takes minutes to stop.
    await this.kubectl('delete', 'pods', '--all', '--grace-period=1', '--wait=false');
    await run([...deletion, '--timeout=5m']);
  }
}

/** Runs `work` in a namespace of its own, which always goes afterwards. Logs are kept if it fails. */
export async function withSite(name: string, work: (site: Site) => Promise<void>) {
  const site = new Site(name);
  try {
    await work(site);
    if (site.misses.length > 0) throw new AggregateError(site.misses, site.misses[0].message);
    site.note('passed');
    rmSync(site.dir, { recursive: true, force: true });
  } catch (error) {
    site.note('failed', (error as Error).message.slice(-1500));
    await site.saveLogs().catch(() => undefined);
    throw error;
  } finally {
    await site.remove();
  }
}
