import { Size } from 'cdk8s';
import { Cpu } from 'cdk8s-plus-27';
import { consumerOffsets, createTopic, messagesByGroup, underLedger } from '../harness/checks';
import { eventually, ON_LAB } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';

test(
  'a broker sizes its JVM, gets text as written, stops cleanly under load, and comes back with all it had',
  () =>
    withSite('pods', async (site) => {
      await site.create();
      const text = ` a=b\\n $(POD_IP) \${HOME} "q" 'r' \`id\` é`;
      await site.deploy('mq', (chart) =>
        small(chart, 'mq', {
          // No memory limit here, and one on the broker.
          nameService: { resources: { cpu: { request: Cpu.millis(10) }, memory: { request: Size.mebibytes(512) } } },
          brokers: {
            resources: { cpu: { request: Cpu.millis(10) }, memory: { limit: Size.gibibytes(2) } },
            jvm: { flags: ['-XX:TieredStopAtLevel=1', `-Dnote=${text}`] },
            config: { regionId: text.trim() },
          },
        }),
      );
      const pod = 'mq-0-master-0';
      const nameServer = site.nameServer('mq');
      const command = (await site.kubectl('exec', pod, '--', 'cat', '/proc/1/cmdline')).split('\0');
      expect(command[0]).toBe('java');
      expect(command).toEqual(expect.arrayContaining(['-Xmx1024m', '-XX:MaxDirectMemorySize=512m', `-Dnote=${text}`]));
      expect(await site.kubectl('logs', pod)).toContain(`regionId=${text.trim()}`);
      const config = await site.tools.brokerConfig(site.broker(pod));
      const paths = Object.entries(config).filter(([key, value]) => /^storePath/.test(key) && value);
      expect(paths.filter(([, path]) => !path.startsWith('/data/store/mq-0-master'))).toEqual([]);

      await createTopic(site, 'mq', 'ledger');
      await site.tools.mqadmin('sendMessage', '-n', nameServer, '-t', 'ledger', '-k', 'order-17', '-p', 'before');
      await underLedger(site, nameServer, 'lone broker deleted', async () => {
        const offsets = await eventually('stored offsets', 60, async () => {
          const stored = await consumerOffsets(site, 'mq', 'ledger', 'ledger');
          expect(stored['mq-0/0']).toBeGreaterThan(0);
          return stored;
        });
        const started = Date.now();
        await site.kubectl('delete', 'pod', pod);
        site.note('broker stopped in ms', Date.now() - started);
        expect(await site.tools.clusterList(nameServer)).toEqual([]);
        await site.healthy();
        expect(await site.kubectl('logs', pod)).toContain('last shutdown normally');
        expect((await consumerOffsets(site, 'mq', 'ledger', 'ledger'))['mq-0/0']).toBeGreaterThanOrEqual(
          offsets['mq-0/0'],
        );
        const { 'mq-0': stored } = await messagesByGroup(site, 'mq', 'ledger');
        await eventually('sends to resume', 90, async () =>
          expect((await messagesByGroup(site, 'mq', 'ledger'))['mq-0']).toBeGreaterThan(stored),
        );
      });
      expect(await site.tools.mqadmin('queryMsgByKey', '-n', nameServer, '-t', 'ledger', '-k', 'order-17')).toMatch(
        /^\s*[0-9A-F]{32,} +\d+ +\d+/m,
      );
    }),
  15 * MINUTES,
);

// Host paths are left on the node, so this runs on the lab alone.
(ON_LAB ? test : test.skip)(
  'host paths, the host network, emptyDir, an outside name-server list and no reconciler all work',
  () =>
    withSite('host', async (site) => {
      await site.create('privileged');
      const objects = site.synth((chart) => {
        const hostPath = `/run/${site.namespace}`;
        const first = small(chart, 'a', {
          reconciler: false,
          networkPolicies: false,
          brokers: { hostNetwork: true, storage: { hostPath } },
        });
        small(chart, 'b', {
          reconciler: false,
          nameServers: first.nameService!.addresses,
          brokers: { storage: { mode: 'EmptyDir' } },
        });
      });
      await site.applyObjects(objects);
      await site.cli('apply', [], {});
      const nodeIp = (await site.get('pod', 'a-0-master-0')).status.hostIP;
      const listed = await site.tools.clusterList(site.nameServer('a'));
      expect(listed.map(({ cluster, address }) => `${cluster} ${address}`).sort()).toEqual([
        `a ${nodeIp}:10911`,
        `b ${site.advertised('b-0-master-0')}`,
      ]);
      await Promise.all(
        ['a', 'b'].map((cluster) =>
          site.tools.mqadmin('updateTopic', '-n', site.nameServer('a'), '-c', cluster, '-t', 'ledger'),
        ),
      );
      await underLedger(site, site.nameServer('a'), 'host network and emptyDir', () =>
        eventually('traffic on both', 60, async () =>
          expect(Object.values(await messagesByGroup(site, 'a', 'ledger')).filter(Boolean)).toHaveLength(2),
        ),
      );
      expect(
        await site.kubectl(
          'exec',
          'a-0-master-0',
          '-c',
          'broker',
          '--',
          'stat',
          '-c',
          '%u',
          '/data/store/a-0-master/commitlog',
        ),
      ).toBe('3000\n');
    }),
  15 * MINUTES,
);
