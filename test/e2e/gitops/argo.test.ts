import { join } from 'node:path';
import { labTest, provide } from '../harness/shell';
import { MINUTES } from '../harness/site';
import { lifeUnder } from './story';
import { CRDS, GitOpsTool, Verdict } from './tool';

const APPLICATION = 'applications.argoproj.io/rocketmq';
const SERVER = 'https://kubernetes.default.svc';

class ArgoCd extends GitOpsTool {
  readonly whileDraining = 'in progress';

  protected async startControllers() {
    const { namespace, dir } = this.site;
    await provide('argocd');
    await this.installCrds(...['application', 'appproject'].map((name) => join(CRDS, `argocd/${name}-crd.yaml`)));
    const labels = { 'app.kubernetes.io/part-of': 'argocd' };
    await this.site.applyObjects([
      { apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'argocd-cm', labels } },
      {
        apiVersion: 'v1',
        kind: 'Secret',
        metadata: { name: 'argocd-secret', labels },
        stringData: { 'server.secretkey': 'lab' },
      },
      {
        apiVersion: 'v1',
        kind: 'Secret',
        metadata: { name: 'argocd-cluster', labels: { 'argocd.argoproj.io/secret-type': 'cluster' } },
        stringData: { name: 'lab', server: SERVER, namespaces: namespace, config: '{}' },
      },
      {
        apiVersion: 'argoproj.io/v1alpha1',
        kind: 'AppProject',
        metadata: { name: 'default' },
        spec: { sourceRepos: ['*'], destinations: [{ server: SERVER, namespace: '*' }] },
      },
    ]);
    this.spawn('redis', ['redis-server', '--bind', '127.0.0.1', '--port', this.port(1), '--save', '']);
    const start = (name: string, ...args: string[]) =>
      this.spawn(name, ['argocd', `--redis=127.0.0.1:${this.port(1)}`, '--loglevel=warn', ...args], {
        ARGOCD_BINARY_NAME: name,
        ARGOCD_FAKE_IN_CLUSTER: 'true',
        ARGOCD_GPG_ENABLED: 'false',
        ARGOCD_PLUGINSOCKFILEPATH: dir,
        TMPDIR: dir,
      });
    start('argocd-repo-server', `--port=${this.port(2)}`, `--metrics-port=${this.port(3)}`);
    start(
      'argocd-application-controller',
      `--namespace=${namespace}`,
      `--repo-server=127.0.0.1:${this.port(2)}`,
      `--metrics-port=${this.port(4)}`,
    );
  }

  override async stop() {
    await super.stop();
    await this.dropFinalizers(APPLICATION);
  }

  async createApplication() {
    const application = this.sample('Application');
    application.spec.source.repoURL = this.url;
    await this.site.applyObjects([application]);
  }

  async deleteApplication() {
    await this.site.kubectl('delete', APPLICATION, '--timeout=4m');
  }

  protected notify() {
    return this.site.kubectl('annotate', '--overwrite', APPLICATION, 'argocd.argoproj.io/refresh=normal');
  }

  async verdict(): Promise<Verdict> {
    const {
      sync,
      health,
      operationState,
      resources = [],
      conditions,
    } = (await this.site.get(APPLICATION)).status ?? {};
    const differing = resources.filter(({ status }) => status !== 'Synced').map(({ kind, name }) => `${kind}/${name}`);
    const text = `${sync?.status} ${health?.status} ${JSON.stringify({ differing, conditions })}`;
    // Until the commit is applied, the health is that of the one before.
    if (sync?.revision !== this.revision || operationState?.syncResult?.revision !== this.revision)
      return { state: 'in progress', text };
    if (health.status === 'Degraded') return { state: 'failed', text };
    return { state: sync.status === 'Synced' && health.status === 'Healthy' ? 'done' : 'in progress', text };
  }
}

labTest("a cluster's life under Argo CD", () => lifeUnder('argo', (site) => new ArgoCd(site)), 45 * MINUTES);
