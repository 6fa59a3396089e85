import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../e2e/harness/shell';
import { withSite } from '../e2e/harness/site';
import { small } from '../e2e/harness/small';
import { Stack } from '../e2e/harness/stack';
import { seconds, topicNames } from './measure';

/** A static replica syncs every minute. */
const WINDOW_SECONDS = 130;

/** What holding 10,000 topics costs replicas, the reconciler and Pulumi. */
export function atRest() {
  return withSite('rest', async (site) => {
    await site.create();
    const stack = await Stack.of(site);
    stack.env.DEPLOYMENT_ARGS = JSON.stringify({ reconciler: true });
    site.synth((chart) => {
      for (const [name, version] of [
        ['new', '5.5.0'],
        ['old', '5.3.3'],
      ]) {
        const mq = small(chart, name, { version, brokers: { replicaPerGroup: 1 } });
        for (const topic of topicNames(10_000)) mq.addTopic(topic);
      }
    });
    await stack.up();
    const { resources } = JSON.parse((await stack.pulumi(['stack', 'export'])).stdout).deployment;
    const preview = await seconds(() => stack.pulumi(['preview']));
    console.log(
      `Pulumi, two clusters of 10,000 topics: ${resources.length} resources, ${JSON.stringify(resources).length} bytes of state, preview ${preview.toFixed(1)} s`,
    );
    await eventually('the first sync', 300, () => site.rollout('new'));
    await sleep(60_000);

    const pods = ['new-0-master-0', 'new-0-replica-1-0', 'old-0-master-0', 'old-0-replica-1-0'];
    const read = (pod: string, file: string) => site.kubectl('exec', pod, '--', 'cat', `/proc/1/${file}`);
    const usage = async (pod: string) => {
      const fields = (await read(pod, 'stat')).split(' ');
      return [
        (Number(fields[13]) + Number(fields[14])) / 100,
        Number(/wchar: (\d+)/.exec(await read(pod, 'io'))![1]) / 2 ** 20,
      ];
    };
    const before = await Promise.all(pods.map(usage));
    await sleep(1000 * WINDOW_SECONDS);
    (await Promise.all(pods.map(usage))).forEach(([cpu, written], i) => {
      console.log(
        `${pods[i]} in ${WINDOW_SECONDS} s at rest: ${(cpu - before[i][0]).toFixed(1)} s of CPU, ${(written - before[i][1]).toFixed(0)} MiB written`,
      );
    });
    const [{ metadata, status }] = (
      await site.get('pods', '-l', 'cdk8s-rocketmq/role=reconciler,cdk8s-rocketmq/cluster=new')
    ).items;
    const peak = Number(/VmHWM:\s+(\d+)/.exec(await read(metadata.name, 'status'))![1]) / 1024;
    console.log(
      `reconciler with 10,000 topics: peak ${peak.toFixed(0)} MiB of 256, ${status.containerStatuses[0].restartCount} restarts\n`,
    );
  });
}
