/** What Argo CD and Flux have in common: controllers that run beside the API server, and a repository that they follow. */
import { Yaml } from 'cdk8s';
import { randomInt } from 'node:crypto';
import { copyFileSync, createWriteStream, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { codeBlocks } from '../../unit/support/manual';
import { CACHE, eventually, launch, run } from '../harness/shell';
import { Site } from '../harness/site';

export const CRDS = join(CACHE, 'crds');

/** What the tool says of the newest commit. Flux has no 'out of sync'. */
export interface Verdict {
  state: 'done' | 'in progress' | 'failed';
  /** In the tool's own words. */
  text: string;
}

export abstract class GitOpsTool {
  /** What it says while a drain waits for consumers. */
  abstract readonly whileDraining: Verdict['state'];
  protected revision = '';
  private readonly processes: ReturnType<typeof launch>[] = [];
  private readonly firstPort = randomInt(1000, 3000) * 10;
  private readonly repository: string;

  constructor(protected readonly site: Site) {
    this.repository = join(site.dir, 'repository');
  }

  abstract createApplication(): Promise<void>;
  abstract deleteApplication(): Promise<void>;
  abstract verdict(): Promise<Verdict>;
  protected abstract startControllers(): Promise<void>;
  /** What a webhook does. */
  protected abstract notify(): Promise<unknown>;

  async start() {
    mkdirSync(join(this.repository, 'dist'), { recursive: true });
    await this.git('init', '--initial-branch=manifests');
    this.spawn('git', ['git-http', this.port(0), this.site.dir]);
    await this.startControllers();
  }

  async stop() {
    for (const { child } of this.processes) child.kill('SIGKILL');
    await Promise.all(this.processes.map(({ done }) => done));
  }

  /** Commits the site's manifests. */
  async commit() {
    copyFileSync(this.site.manifests, join(this.repository, 'dist/mq.k8s.yaml'));
    await this.git('add', '.');
    await this.git('-c', 'user.name=lab', '-c', 'user.email=lab@example.com', 'commit', '--message=Change');
    this.revision = await this.git('rev-parse', 'HEAD');
  }

  async push() {
    await this.commit();
    await this.notify();
  }

  protected get url() {
    return `http://127.0.0.1:${this.port(0)}/repository/.git`;
  }

  protected port(i: number) {
    return String(this.firstPort + i);
  }

  protected spawn(name: string, command: string[], env: Record<string, string> = {}) {
    const process = launch(command, { env, cwd: this.site.dir, mayFail: true });
    const log = createWriteStream(join(this.site.dir, `${name}.log`));
    for (const stream of [process.child.stdout, process.child.stderr]) stream.pipe(log, { end: false });
    this.processes.push(process);
  }

  protected async installCrds(...paths: string[]) {
    const files = paths.flatMap((path) => ['-f', path]);
    await run(['kubectl', 'apply', '--server-side', ...files]);
    // kubectl's wait fails at once on a definition that has no condition yet.
    await eventually('the definitions', 60, () => run(['kubectl', 'wait', '--for=condition=Established', ...files]));
  }

  /** The manual's own sample, in the site's namespace. */
  protected sample(kind: string) {
    const file = join(this.site.dir, 'sample.yaml');
    const blocks = codeBlocks('docs/tasks/deploy-with-gitops.md');
    writeFileSync(file, blocks.find(({ code }) => code.includes(`\nkind: ${kind}\n`))?.code ?? '');
    const [object] = Yaml.load(file);
    object.metadata.namespace = this.site.namespace;
    return object;
  }

  /** With its controller gone, a finalizer would keep the namespace for good. */
  protected async dropFinalizers(...objects: string[]) {
    const patch = ['--type=merge', '--patch={"metadata":{"finalizers":null}}'];
    for (const object of objects)
      await run(['kubectl', '-n', this.site.namespace, 'patch', object, ...patch], { mayFail: true });
  }

  private async git(...args: string[]) {
    return (await run(['git', ...args], { cwd: this.repository })).stdout.trim();
  }
}
