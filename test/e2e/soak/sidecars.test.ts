import { JsonPatch } from 'cdk8s';
import { expectReplaced, underLedger } from '../harness/checks';
import { labTest } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';

const idle = (name: string) => ({
  name,
  image: 'busybox:lab',
  command: ['sh', '-c', 'trap exit TERM; sleep 86400 & wait'],
});
const RESTRICTED = { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } };
/** What OpenShift's `restricted-v2` gives a pod that names no ids, and the group that the manual's recipe adds. */
const UID = 1_000_680_000;
const OPENSHIFT = { runAsUser: UID, runAsGroup: 0, fsGroup: UID, supplementalGroups: [3000] };

labTest(
  'pods with a sidecar first, under the ids of OpenShift, roll with no failed send',
  () =>
    withSite('sidecars', async (site) => {
      await site.create();
      // A broker reports its config unescaped, so mqadmin could not show a backslash.
      await site.setSecret('region', 'a "secret" = $region');
      const deploy = (logLevel: 'INFO' | 'WARN') =>
        site.deploy('mq', (chart) => {
          const mq = small(chart, 'mq', {
            securityContext: OPENSHIFT,
            initContainers: [{ ...idle('native'), restartPolicy: 'Always' }],
            nameService: { config: { orderMessageEnable: true } },
            controllers: { size: 1, config: { controllerThreadPoolNums: 7 } },
            brokers: {
              size: 2,
              replicaPerGroup: 1,
              clusterMode: 'CONTROLLER',
              logLevel,
              secretConfig: { regionId: { name: 'region' } },
              sidecars: [{ ...idle('agent'), volumeMounts: [{ name: 'data', mountPath: '/store', readOnly: true }] }],
            },
          });
          mq.addTopic('ledger', { queues: 4 });
          // A mesh that holds the application until its proxy has started puts that proxy first.
          const mesh = { ...idle('a-mesh'), securityContext: RESTRICTED };
          const sets = [mq.nameService!.statefulSet, mq.controllers!.statefulSet];
          for (const set of [...sets, ...mq.brokerGroups.flatMap((group) => group.statefulSets)])
            set.addJsonPatch(JsonPatch.add('/spec/template/spec/containers/0', mesh));
        });
      const [nameServer, pod] = [site.nameServer('mq'), 'mq-0-0-0'];
      const infoLines = async () => (await site.kubectl('logs', pod, '-c', 'broker')).match(/^\S+ INFO /gm) ?? [];

      await deploy('INFO');
      expect((await site.get('pod', pod)).spec.containers.map(({ name }) => name)).toEqual([
        'a-mesh',
        'broker',
        'agent',
      ]);
      expect(await site.kubectl('exec', pod, '-c', 'broker', '--', 'id', '-u')).toBe(`${UID}\n`);
      expect(await site.kubectl('exec', pod, '-c', 'agent', '--', 'ls', '/store/store')).toBe('mq-0-master\n');
      expect((await site.tools.brokerConfig(site.broker(pod))).regionId).toBe('a "secret" = $region');
      expect(await site.tools.mqadmin('getNamesrvConfig', '-n', nameServer)).toMatch(/^orderMessageEnable *= +true/m);
      const controller = `mq-controller-0.mq-controller.${site.namespace}.svc.cluster.local:9878`;
      expect(await site.tools.mqadmin('getControllerConfig', '-a', controller)).toMatch(
        /^controllerThreadPoolNums *= +7/m,
      );
      expect(await infoLines()).not.toEqual([]);

      const before = await site.incarnations('broker');
      const { failedSends } = await underLedger(site, nameServer, 'roll with a sidecar first', () => deploy('WARN'));
      expectReplaced(before, await site.incarnations('broker'));
      expect(await infoLines()).toEqual([]);
      expect(failedSends).toBe(0);
    }),
  30 * MINUTES,
);
