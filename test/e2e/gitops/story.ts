/** One protected cluster, from its first sync to its removal. Each step is a commit, and is checked with kubectl. */
import { Size, Yaml } from 'cdk8s';
import { RocketMQClusterProps } from 'cdk8s-rocketmq';
import { randomInt } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { expectReplaced, soft } from '../harness/checks';
import { eventually, run } from '../harness/shell';
import { Site, withSite } from '../harness/site';
import { small } from '../harness/small';
import { GitOpsTool, Verdict } from './tool';

const KINDS = 'deployments,statefulsets,services,configmaps,pvc,pdb,networkpolicies,prometheusrules,roles,rolebindings';
const CLAIMS = ['broker-storage-mq-0-master-0', 'broker-storage-mq-1-master-0', 'namesrv-storage-mq-namesrv-0'];

/** Stands for the Prometheus Operator's. */
const RULES_CRD = {
  apiVersion: 'apiextensions.k8s.io/v1',
  kind: 'CustomResourceDefinition',
  metadata: { name: 'prometheusrules.monitoring.coreos.com' },
  spec: {
    group: 'monitoring.coreos.com',
    scope: 'Namespaced',
    names: { kind: 'PrometheusRule', plural: 'prometheusrules' },
    versions: [
      {
        name: 'v1',
        served: true,
        storage: true,
        schema: { openAPIV3Schema: { type: 'object', 'x-kubernetes-preserve-unknown-fields': true } },
      },
    ],
  },
};

export const lifeUnder = (name: string, toolFor: (site: Site) => GitOpsTool) =>
  withSite(name, async (site) => {
    const tool = toolFor(site);
    await site.create();
    await site.applyObjects([RULES_CRD]);
    try {
      await tool.start();
      const story = new Story(site, tool);
      await story.firstSync();
      await story.roll();
      await story.featuresOnAndOff();
      await story.refusal();
      await story.scaleIn();
      await story.failure();
      await story.removal();
    } finally {
      await tool.stop();
    }
  });

class Story {
  private brokers: RocketMQClusterProps['brokers'] = { size: 2 };
  private since = Date.now();

  constructor(
    private readonly site: Site,
    private readonly tool: GitOpsTool,
  ) {}

  async firstSync() {
    const { site, tool } = this;
    const objects = this.declare();
    // A namespace's admin can grant the reconciler its rights.
    await site.kubectl('create', 'rolebinding', 'tenant', '--clusterrole=admin', '--user=tenant');
    const role = objects.find(({ kind }) => kind === 'Role');
    const asTenant = ['kubectl', 'create', '--as=tenant', '--dry-run=server', '-f', '-'];
    await eventually("the tenant's Role", 10, () => run(asTenant, { input: JSON.stringify(role) }));
    await tool.commit();
    await tool.createApplication();
    await this.succeeds('the first sync');
    await this.probe('send', 'orders', '200');
    const { annotations } = (await site.get('statefulset', 'mq-namesrv')).metadata;
    expect(annotations['argocd.argoproj.io/sync-options']).toBe('ServerSideApply=true,Prune=false,Delete=false');
  }

  async roll() {
    const before = await this.site.incarnations('broker');
    this.brokers = { ...this.brokers, podAnnotations: { 'example.com/rolled': 'once' } };
    await this.ship();
    await this.succeeds('a roll');
    expectReplaced(before, await this.site.incarnations('broker'));
  }

  async featuresOnAndOff() {
    const { site } = this;
    const [before, brokers] = [await this.objects(), await site.incarnations('broker')];
    await this.ship({
      proxy: {},
      externalAccess: {
        type: 'NodePort',
        trustNodeNetwork: true,
        proxy: { grpcPort: randomInt(31_000, 32_000), remotingPort: false },
      },
      networkPolicies: true,
      metrics: { alerts: true, grafanaDashboard: true },
    });
    await this.succeeds('features on');
    expect(Object.keys(await this.objects())).toEqual(
      expect.arrayContaining([
        'Deployment/mq-proxy',
        'Service/mq-proxy-outside',
        'NetworkPolicy/mq-broker',
        'PrometheusRule/mq',
      ]),
    );

    await this.ship();
    await this.succeeds('features off');
    expect(await this.objects()).toEqual(before);
    await eventually('the proxy to stop', 90, async () => expect(await site.incarnations('proxy')).toEqual({}));
    expect(await site.incarnations('broker')).toEqual(brokers);
  }

  async refusal() {
    const before = await this.site.incarnations('broker');
    await this.ship({ brokers: { ...this.brokers, config: { mappedFileSizeCommitLog: 1 << 28 } } });
    await this.fails('a refused change', /refused: group mq-0 has written its store with mappedFileSizeCommitLog/);
    await this.revert('the revert of a refused change');
    expect(await this.site.incarnations('broker')).toEqual(before);
  }

  async scaleIn() {
    const { site, tool } = this;
    const before = await site.incarnations('broker');
    this.brokers = { ...this.brokers, size: 1 };
    await this.ship();
    await this.neverFailing('the drain to wait for consumers', async () =>
      expect(await this.reconcilerNotes()).toHaveProperty(['cdk8s-rocketmq/draining']),
    );
    expect(await site.reconcilerLog('mq')).toContain('unread messages: 100 in orders');

    // So that the drain outlasts the progress deadline, which is ten minutes.
    await site.kubectl('patch', 'deployment', 'mq-reconciler', '--patch={"spec":{"progressDeadlineSeconds":80}}');
    await this.neverFailing('the deadline to be renewed', async () => {
      expect((await site.get('deployment', 'mq-reconciler')).spec.progressDeadlineSeconds).toBe(600);
      expect(Date.now() - this.since).toBeGreaterThan(100_000);
      expect((await tool.verdict()).state).toBe(tool.whileDraining);
    });
    site.note('in a long drain', (await tool.verdict()).text);
    expect(await site.incarnations('broker')).toEqual(before);

    expect(await this.probe('read', 'orders', 'readers', '200')).toEqual({ read: '200' });
    await site.rollout('mq', 5);
    await this.succeeds('a scale-in');
    const { items } = await site.get('all,configmaps,pvc', '-l', 'cdk8s-rocketmq/group=mq-1');
    expect(items.map(({ metadata }) => metadata.name)).toEqual(['broker-storage-mq-1-master-0']);
  }

  async failure() {
    await this.ship({ brokers: { ...this.brokers, nodeSelector: { 'example.com/pool': 'none' } } });
    await this.fails('a failed change', /mq-0-master-0: /);
    await this.revert('the revert of a failed change');
    await this.probe('send', 'orders', '1');
  }

  async removal() {
    const { site, tool } = this;
    const [before, brokers] = [await this.objects(), await site.incarnations('broker')];
    const marker = { apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'rest', namespace: site.namespace } };
    writeFileSync(site.manifests, Yaml.stringify(marker));
    await tool.push();
    await eventually('the commit without the cluster', 120, () => site.get('configmap', 'rest'));
    await tool.deleteApplication();
    await eventually('what is not protected to go', 60, async () =>
      expect(await site.kubectl('get', 'configmap', 'rest', '--ignore-not-found')).toBe(''),
    );
    await site.rollout('mq', 1);
    expect([await this.objects(), await site.incarnations('broker')]).toEqual([before, brokers]);

    this.declare({ deletionProtection: false });
    await tool.commit();
    await tool.createApplication();
    await this.succeeds('protection off');
    await tool.deleteApplication();
    await eventually('everything but the claims to go', 180, async () => {
      expect(Object.keys(await this.objects())).toEqual(CLAIMS.map((name) => `PersistentVolumeClaim/${name}`));
    });
    site.note('removed');
  }

  private declare(props: RocketMQClusterProps = {}) {
    this.since = Date.now();
    // Claim templates are where Argo CD's server-side apply has found differences.
    const nameService = {
      storage: { size: Size.gibibytes(1) },
      annotations: { 'argocd.argoproj.io/sync-options': 'ServerSideApply=true' },
    };
    const all = { deletionProtection: true, metrics: true, nameService, brokers: this.brokers, ...props };
    return this.site.synth((chart) => small(chart, 'mq', all).addTopic('orders', { queues: 1 }));
  }

  private async ship(props?: RocketMQClusterProps) {
    this.declare(props);
    await this.tool.push();
  }

  private async revert(what: string) {
    await this.ship();
    await this.reaches('done', what, 300);
    await eventually('the reason to go', 30, async () =>
      expect(await this.reconcilerNotes()).not.toHaveProperty(['cdk8s-rocketmq/failure']),
    );
  }

  private async succeeds(what: string) {
    await this.neverFailing(what, async () => expect(await this.tool.verdict()).toMatchObject({ state: 'done' }));
    this.noteTime(what, await this.tool.verdict());
  }

  private async fails(what: string, reason: RegExp) {
    await this.reaches('failed', what, 360);
    expect((await this.reconcilerNotes())['cdk8s-rocketmq/failure']).toMatch(reason);
    expect(await this.site.kubectl('events', '--for=deployment/mq-reconciler', '--types=Warning')).toMatch(reason);
    const status = ['kubectl', '-n', this.site.namespace, 'rollout', 'status', 'deployment/mq-reconciler'];
    const { output } = await run([...status, '--timeout=20s'], { mayFail: true });
    expect(output).toContain('exceeded its progress deadline');
  }

  private async reaches(state: Verdict['state'], what: string, seconds: number) {
    const verdict = await eventually(what, seconds, async () => {
      const seen = await this.tool.verdict();
      if (seen.state !== state) throw new Error(seen.text);
      return seen;
    });
    this.noteTime(what, verdict);
  }

  private async neverFailing(what: string, check: () => Promise<unknown>) {
    const failures = new Set<string>();
    await eventually(what, 420, async () => {
      const { state, text } = await this.tool.verdict();
      if (state === 'failed') failures.add(`${what}: ${text}`);
      await check().catch((error: Error) => Promise.reject(new Error(`${text}\n${error.message}`)));
    });
    soft(this.site, [...failures]).toEqual([]);
  }

  private noteTime(what: string, { text }: Verdict) {
    this.site.note(what, `${Math.round((Date.now() - this.since) / 1000)} s after the commit: ${text}`);
  }

  private async reconcilerNotes(): Promise<Record<string, string>> {
    return (await this.site.get('deployment', 'mq-reconciler')).metadata.annotations;
  }

  /** The uid of each of the cluster's objects, but for the records that the engine keeps of topics. */
  private async objects() {
    const { items } = await this.site.get(KINDS, '-l', 'cdk8s-rocketmq/role,cdk8s-rocketmq/role!=records');
    return Object.fromEntries(items.map(({ kind, metadata }) => [`${kind}/${metadata.name}`, metadata.uid]));
  }

  private probe(...args: string[]) {
    return this.site.tools.probe([this.site.nameServer('mq'), ...args]);
  }
}
