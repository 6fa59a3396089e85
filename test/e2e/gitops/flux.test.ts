import { join } from 'node:path';
import { labTest, provide } from '../harness/shell';
import { MINUTES } from '../harness/site';
import { lifeUnder } from './story';
import { CRDS, GitOpsTool, Verdict } from './tool';

const REPOSITORY = 'gitrepositories.source.toolkit.fluxcd.io/platform';
const KUSTOMIZATION = 'kustomizations.kustomize.toolkit.fluxcd.io/rocketmq';

class Flux extends GitOpsTool {
  readonly whileDraining = 'done';

  protected async startControllers() {
    const { namespace, dir } = this.site;
    await provide('flux');
    await this.installCrds(join(CRDS, 'source-controller'), join(CRDS, 'kustomize-controller'));
    const start = (name: string, ...args: string[]) =>
      this.spawn(name, [name, '--watch-all-namespaces=false', '--metrics-addr=0', '--health-addr=0', ...args], {
        RUNTIME_NAMESPACE: namespace,
        TMPDIR: dir,
      });
    const storage = `127.0.0.1:${this.port(1)}`;
    start('source-controller', `--storage-path=${dir}`, `--storage-addr=${storage}`, `--storage-adv-addr=${storage}`);
    start('kustomize-controller');
  }

  override async stop() {
    await super.stop();
    await this.dropFinalizers(KUSTOMIZATION, REPOSITORY);
  }

  async createApplication() {
    const source = {
      apiVersion: 'source.toolkit.fluxcd.io/v1',
      kind: 'GitRepository',
      metadata: { name: 'platform' },
      spec: { url: this.url, ref: { branch: 'manifests' }, interval: '1m' },
    };
    await this.site.applyObjects([source, this.sample('Kustomization')]);
    await this.notify();
  }

  async deleteApplication() {
    await this.site.kubectl('delete', KUSTOMIZATION, '--timeout=4m');
  }

  protected notify() {
    return this.site.kubectl('annotate', '--overwrite', REPOSITORY, `reconcile.fluxcd.io/requestedAt=${Date.now()}`);
  }

  async verdict(): Promise<Verdict> {
    const { conditions = [], history = [] } = (await this.site.get(KUSTOMIZATION)).status ?? {};
    const { status, reason, message } = conditions.find(({ type }) => type === 'Ready') ?? {};
    const text = `Ready=${status} ${reason}: ${message}`;
    // The condition may still be of the commit before.
    if (!history[0]?.metadata.revision.endsWith(this.revision)) return { state: 'in progress', text };
    return { state: status === 'True' ? 'done' : status === 'False' ? 'failed' : 'in progress', text };
  }
}

labTest("a cluster's life under Flux", () => lifeUnder('flux', (site) => new Flux(site)), 45 * MINUTES);
