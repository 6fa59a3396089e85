import { Chart } from 'cdk8s';
import { NetworkPolicyOptions } from 'cdk8s-rocketmq';
import { ON_WORKERS } from '../harness/accidents';
import { withKubeRouter } from '../harness/kube-router';
import { eventually, labTest } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { RECONCILER_IMAGE, small } from '../harness/small';

const NODE = 'worker-3';
const labels = { app: 'collector' };

const DENY_EGRESS = {
  apiVersion: 'networking.k8s.io/v1',
  kind: 'NetworkPolicy',
  metadata: { name: 'deny-egress' },
  spec: { podSelector: { matchLabels: { 'app.kubernetes.io/name': 'rocketmq' } }, policyTypes: ['Egress'] },
};

/** Stands for anything else that a broker might call, such as a collector of metrics. */
const COLLECTOR = {
  apiVersion: 'v1',
  kind: 'Pod',
  metadata: { name: 'collector', labels },
  spec: {
    terminationGracePeriodSeconds: 1,
    securityContext: { runAsNonRoot: true, runAsUser: 3000, seccompProfile: { type: 'RuntimeDefault' } },
    containers: [
      {
        name: 'collector',
        image: RECONCILER_IMAGE,
        command: ['node', '-e', "require('net').createServer((socket) => socket.destroy()).listen(4317)"],
        securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
      },
    ],
  },
};

const declare = (egress: NetworkPolicyOptions['egress']) => (chart: Chart) =>
  small(chart, 'mq', {
    ...ON_WORKERS,
    nodeSelector: { 'kubernetes.io/hostname': NODE },
    controllers: { size: 1 },
    brokers: { clusterMode: 'CONTROLLER', replicaPerGroup: 1 },
    networkPolicies: { clients: 'ANYONE', egress },
  }).addTopic('orders', { queues: 1 });

labTest(
  'where egress is denied a cluster starts and replicates, and calls nothing else until a rule allows it',
  () =>
    withSite('egress', (site) =>
      withKubeRouter(site, NODE, async () => {
        await site.create();
        await site.applyObjects([DENY_EGRESS, COLLECTOR]);
        await Promise.all([site.deploy('mq', declare([])), site.tools.start()]);
        expect(await site.tools.probe([site.nameServer('mq'), 'send', 'orders', '3'])).toEqual({ sent: '3' });
        await site.healthy(60);
        site.note('up, with egress denied');

        const { podIP } = (await site.get('pod', 'collector')).status;
        const script = 'timeout 3 bash -c ": </dev/tcp/$0/4317" 2>/dev/null && echo open || echo closed';
        const collector = async () =>
          (await site.kubectl('exec', 'mq-0-0-0', '--', 'bash', '-c', script, podIP)).trim();
        expect(await collector()).toBe('closed');
        const objects = site.synth(declare([{ to: [{ podSelector: { matchLabels: labels } }] }]));
        await site.applyObjects(objects.filter(({ kind }) => kind === 'NetworkPolicy'));
        await eventually('the rule to take effect', 30, async () => expect(await collector()).toBe('open'));
      }),
    ),
  6 * MINUTES,
);
