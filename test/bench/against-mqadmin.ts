import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execFileSync } from 'node:child_process';
import { eventually, launch, ROOT, run } from '../e2e/harness/shell';
import { withSite } from '../e2e/harness/site';
import { small } from '../e2e/harness/small';
import { RUNS, Samples, topicNames } from './measure';

const mqadmin = (...args: string[]) =>
  execFileSync(join(ROOT, 'test/lab/lab'), ['node', 'mqadmin', ...args], { encoding: 'utf8' });

/** The CLI beside mqadmin and beside raw requests. Every timed write goes to a broker that has just started empty. */
export function againstMqadmin() {
  return withSite('bench', async (site) => {
    await site.create();
    const samples = new Samples();
    const names = topicNames(10_000);
    const brokers = (size: number) =>
      ({ reconciler: false, brokers: { size, storage: { mode: 'EmptyDir' } } }) as const;
    const declare = (copySize: number, topics: string[]) =>
      site.applyObjects(
        site.synth((chart) => {
          const mq = small(chart, 'mq', brokers(2));
          for (const name of topics) mq.addTopic(name);
          small(chart, 'copy', brokers(copySize));
        }),
      );
    const rawBatches = (pod: string) => run(['node', join(__dirname, 'raw-batches.js'), site.namespace, pod]);
    const restart = async () => {
      const pods = ['mq-0-master-0', 'mq-1-master-0', 'copy-1-master-0'];
      const before = await site.incarnations('broker');
      // kubectl's own wait can miss a deletion, and then waits for the pod that has taken the same name.
      await site.kubectl('delete', 'pods', '--grace-period=1', '--wait=false', ...pods);
      await eventually('new pods', 120, async () => {
        const now = await site.incarnations('broker');
        if (pods.some((pod) => now[pod] === before[pod])) throw new Error('an old one is left');
      });
      await eventually('empty brokers', 240, () =>
        site.kubectl('wait', '--for=condition=Ready', '--timeout=3m', ...pods.map((pod) => `pod/${pod}`)),
      );
    };
    await declare(1, []);
    await site.cli('apply', [], {});
    await rawBatches('copy-0-master-0');
    await declare(2, names);
    const list = join(site.dir, 'topics.json');
    writeFileSync(
      list,
      JSON.stringify(names.map((topicName) => ({ topicName, readQueueNums: 8, writeQueueNums: 8, perm: 6 }))),
    );
    const closed = await site.get('configmap', 'copy-engine');

    for (let i = 0; i < RUNS; i++) {
      await restart();
      await samples.time('mqadmin updateTopicList', () =>
        mqadmin('updateTopicList', '-n', site.nameServer('mq'), '-c', 'mq', '-f', list),
      );
      // A plan that is empty shows that mqadmin did the same work.
      await samples.time('plan with nothing to do', () => site.cli('plan', ['--cluster', 'mq'], {}));
      await samples.time('mqadmin clusterList', () => mqadmin('clusterList', '-n', site.nameServer('mq')));
      await samples.time('raw batch requests', () => rawBatches('copy-1-master-0'));

      await restart();
      await samples.time('apply of 10,000 topics', () => site.cli('apply', ['--cluster', 'mq'], {}));
      // The copy has been read back when the group starts its minute of being shown to consumers.
      const { child, result, done } = launch(site.cliCommand('apply', '--cluster', 'copy'), { mayFail: true });
      await samples.time(
        'copy to a new group',
        () =>
          new Promise((copied, fail) => {
            child.stderr.on('data', () => result.output.includes('a minute to find') && copied(undefined));
            void done.then(() => fail(new Error(result.output)));
          }),
      );
      child.kill();
      await done;
      await site.kubectl('delete', 'lease', 'copy-engine');
      await site.kubectl(
        'patch',
        'configmap',
        'copy-engine',
        '--type=json',
        '-p',
        JSON.stringify([{ op: 'replace', path: '/data', value: closed.data }]),
      );
    }
    samples.compare('apply of 10,000 topics', 'mqadmin updateTopicList', 's', 0.35);
    samples.compare('plan with nothing to do', 'mqadmin clusterList', 's', 1);
    samples.compare('copy to a new group', 'raw batch requests', 's', 5);
  });
}
