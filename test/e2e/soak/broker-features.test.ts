import { Size } from 'cdk8s';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { soft } from '../harness/checks';
import { eventually, ROOT } from '../harness/shell';
import { MINUTES, Site, withSite } from '../harness/site';
import { sized, small } from '../harness/small';
import { findingsOf } from '../harness/tools';

const POD = 'mq-0-master-0';
const LOGIN = { PROBE_USER: 'legacy-admin', PROBE_PASSWORD: 'from-acl-one' };
const TIER = {
  messageStorePlugIn: 'org.apache.rocketmq.tieredstore.TieredMessageStore',
  tieredBackendServiceProvider: 'org.apache.rocketmq.tieredstore.provider.PosixFileSegment',
  tieredStoreFilePath: '/cold',
  tieredStoreGroupCommit: false,
  tieredStoreIndexFileMaxHashSlotNum: 1000,
  tieredStoreIndexFileMaxIndexNum: 4000,
};

function declare(site: Site, hasLite: boolean) {
  const objects = site.synth((chart) => {
    const mq = small(chart, 'mq', {
      reconciler: false,
      auth: { migrateFromV1: { name: 'old-accounts' } },
      tls: false,
      brokers: {
        jvm: { flags: [...sized(1536, false).jvm.flags, '--add-opens=java.base/java.net=ALL-UNNAMED'] },
        extraClaims: [{ name: 'cold', mountPath: '/cold', size: Size.gibibytes(1) }],
        config: TIER,
      },
    });
    mq.addTopic('plain', { queues: 1 });
    mq.addConsumerGroup('workers', { topics: [mq.addTopic('jobs', { type: 'PRIORITY', queues: 4 })] });
    if (!hasLite) return;
    mq.addTopic('chats', { type: 'LITE', queues: 1 });
    mq.addConsumerGroup('chatters', { attributes: { 'lite.bind.topic': 'chats' } });
  });
  return site.applyObjects(objects);
}

test(
  'a broker imports old accounts, keeps a tier on a second claim, and takes a Lite topic without losing an offset',
  () =>
    withSite('features', async (site) => {
      const { tools } = site;
      const nameServer = site.nameServer('mq');
      await site.create();
      const accounts = [{ accessKey: LOGIN.PROBE_USER, secretKey: LOGIN.PROBE_PASSWORD, admin: true }];
      const stringData = { 'plain_acl.yml': JSON.stringify({ accounts }) };
      await site.applyObjects([{ apiVersion: 'v1', kind: 'Secret', metadata: { name: 'old-accounts' }, stringData }]);
      await declare(site, false);
      await Promise.all([site.cli('apply', [], {}), tools.login(LOGIN.PROBE_USER, LOGIN.PROBE_PASSWORD)]);

      // RocketMQ gives this pool eight threads more than it has processors.
      soft(site, (await tools.brokerConfig(site.broker(POD))).queryMessageThreadPoolNums).toBe('12');
      await tools.probe([nameServer, 'send', 'plain', '3'], LOGIN);
      expect(await tools.probe([nameServer, 'read', 'plain', 'by-hand', '3'], LOGIN)).toEqual({ read: '3' });
      site.note('an imported account has sent and read');

      await declare(site, true);
      await site.cli('apply', [], {});
      const progress = await tools.mqadmin('consumerProgress', '-n', nameServer, '-g', 'by-hand', '-t', 'plain');
      soft(site, progress).toMatch(/^plain +mq-0 +0 +3 +3 /m);
      await tools.write('/tmp/NewerTypes.java', readFileSync(join(ROOT, 'test/e2e/harness/NewerTypes.java'), 'utf8'));
      await tools.java(['com.sun.tools.javac.Main', '-proc:none', '-d', '/tmp', '/tmp/NewerTypes.java']);
      const found = findingsOf(
        await tools.java(['NewerTypes', nameServer, 'jobs', 'workers', 'chats', 'chatters'], LOGIN),
      );
      site.note('popped', found);
      soft(site, found).toEqual({ priorities: '3,2,1,0', lite: 'mine' });

      const { volumes } = (await site.get('pod', POD)).spec;
      expect(volumes).toContainEqual({ name: 'cold', persistentVolumeClaim: { claimName: `cold-${POD}` } });
      await eventually('messages in the tier', 45, async () =>
        expect(await site.kubectl('exec', POD, '--', 'find', '/cold', '-type', 'f', '-size', '+0')).toMatch(
          /plain.*COMMIT_LOG/,
        ),
      );
    }),
  10 * MINUTES,
);
