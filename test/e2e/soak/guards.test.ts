import { Duration, Size } from 'cdk8s';
import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually, ROOT, run } from '../harness/shell';
import { MINUTES, Site, withSite } from '../harness/site';
import { small } from '../harness/small';

const POD = 'mq-0-master-0';
const TOPICS = ['timed', 'delayed'];
const LEVELS = [1, 5, 90].map((seconds) => Duration.seconds(seconds));

const declare = (site: Site, delayLevels = LEVELS, config = {}) =>
  site.applyObjects(
    site.synth((chart) => {
      const brokers = { config, storage: { size: Size.gibibytes(4) } };
      const mq = small(chart, 'mq', { reconciler: false, delayLevels, brokers });
      for (const topic of TOPICS) mq.addTopic(topic, { queues: 1 });
    }),
  );

const cli = (...args: string[]) => run(['node', join(ROOT, 'build/lib/cli/main.js'), ...args], { mayFail: true });

/** Builds an overlay of the site's manifests with Kustomize, and gives the file. */
async function overlay(site: Site, kustomization: object) {
  const [dir, built] = [join(site.dir, 'overlay'), join(site.dir, 'built.yaml')];
  mkdirSync(dir, { recursive: true });
  copyFileSync(site.manifests, join(dir, 'base.yaml'));
  writeFileSync(join(dir, 'kustomization.yaml'), JSON.stringify({ resources: ['base.yaml'], ...kustomization }));
  writeFileSync(built, await site.kubectl('kustomize', dir));
  return built;
}

async function refusesOverlays(site: Site) {
  const older = { images: [{ name: 'apache/rocketmq', newTag: '5.3.3' }] };
  const resized = (count: number) => ({ replicas: [{ name: 'mq-0-master', count }] });
  const claim = (path: string, value: unknown) => ({
    patches: [{ target: { kind: 'PersistentVolumeClaim' }, patch: JSON.stringify([{ op: 'add', path, value }]) }],
  });
  const downgrade = 'group mq-0 runs RocketMQ 5.5.0, and 5.3.3 may not read its store';
  for (const [kustomization, refusal] of [
    [older, downgrade],
    [resized(0), 'has replicas: 0, where the chart declares 1'],
    [claim('/spec/resources/requests/storage', '1Gi'), 'cannot shrink to 1Gi'],
    [claim('/spec/storageClassName', 'other'), 'cannot change to other'],
  ] as const) {
    const built = await overlay(site, kustomization);
    for (const { code, output } of [await cli('diff', site.manifests, built), await cli('plan', built)])
      expect({ code, output }).toEqual({ code: 1, output: expect.stringContaining(refusal) });
  }
  expect((await cli('plan', await overlay(site, {}))).code).toBe(0);

  // A GitOps tool applies the overlay whatever was said. The name server keeps its image, since nothing guards it.
  const before = await site.incarnations('broker');
  await site.kubectl('apply', '-l', 'cdk8s-rocketmq/role=broker', '-f', await overlay(site, older));
  expect((await site.cli('apply')).output).toContain(`refused: ${downgrade}`);
  expect(await site.incarnations('broker')).toEqual(before);
  await site.kubectl('delete', 'pod', POD);
  await eventually('the start script to refuse the older jars', 90, async () =>
    expect(await site.kubectl('logs', POD)).toContain('was written by RocketMQ 5.5.0, and this is 5.3.3'),
  );
  await declare(site);
  await site.cli('apply', [], {});
  site.note('overlays refused');
}

async function waitsForMessages(site: Site) {
  const { tools } = site;
  const nameServer = site.nameServer('mq');
  await tools.probe([nameServer, 'send', 'timed', '4', '90']);
  await tools.probe([nameServer, 'send', 'delayed', '4', '-3']);
  await declare(site, LEVELS.slice(0, 2), { timerWheelEnable: false });
  const { output } = await site.cli('apply', ['--timeout', '8']);
  expect(output).toMatch(/timerWheelEnable true → false.*waits for 4 timed or unacknowledged messages/);
  expect(output).toMatch(/messageDelayLevel 3 levels → 2 levels.*waits for 4 delayed messages/);

  await site.kubectl('delete', 'pod', POD);
  await eventually('the broker', 120, () => site.kubectl('wait', '--for=condition=Ready', `pod/${POD}`));
  const kept = { timerWheelEnable: 'true', messageDelayLevel: '1s 5s 90s' };
  expect(await tools.brokerConfig(site.broker(POD))).toMatchObject(kept);
  site.note('a restart kept the old settings');

  await site.cli('apply', [], {});
  const declared = { timerWheelEnable: 'false', messageDelayLevel: '1s 5s' };
  expect(await tools.brokerConfig(site.broker(POD))).toMatchObject(declared);
  const read = await Promise.all(TOPICS.map((topic) => tools.probe([nameServer, 'read', topic, `of-${topic}`, '4'])));
  expect(read).toEqual([{ read: '4' }, { read: '4' }]);
}

test(
  "Kustomize's edits are refused as props are, and a store is turned off only once its messages have arrived",
  () =>
    withSite('guards', async (site) => {
      await site.create();
      await declare(site);
      await Promise.all([site.cli('apply', [], {}), site.tools.start()]);
      await refusesOverlays(site);
      await waitsForMessages(site);
    }),
  15 * MINUTES,
);
