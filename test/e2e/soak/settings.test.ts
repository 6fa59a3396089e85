import { Size } from 'cdk8s';
import { Cpu } from 'cdk8s-plus-27';
import { BrokersOptions } from 'cdk8s-rocketmq';
import { expectReplaced } from '../harness/checks';
import { eventually } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';

test(
  'a live setting outlasts a restart and returns to its default; of two hosts one restarts the pod; a bad image is never healthy',
  () =>
    withSite('settings', async (site) => {
      await site.create();
      const declare = (brokers: BrokersOptions) =>
        site.applyObjects(site.synth((chart) => small(chart, 'mq', { brokers })));
      const hours = async () => (await site.tools.brokerConfig(site.broker('mq-0-master-0'))).fileReservedTime;
      await declare({});
      await site.rollout('mq');
      const [nameServers, first] = await Promise.all([site.incarnations('name-server'), site.incarnations('broker')]);

      const config = { fileReservedTime: 168 };
      await declare({ config });
      await site.rollout('mq');
      expect(await hours()).toBe('168');
      expect(await site.incarnations('broker')).toEqual(first);

      // A dead host's Lease makes both live ones wait, and then start at the same moment.
      const renewTime = new Date().toISOString().replace('Z', '000Z');
      const spec = { holderIdentity: 'a dead host', renewTime, leaseDurationSeconds: 45 };
      await site.kubectl('patch', 'lease', 'mq-engine', '--type=merge', '-p', JSON.stringify({ spec }));
      const resources = { cpu: { request: Cpu.millis(10) }, memory: { limit: Size.mebibytes(1600) } };
      await declare({ config, resources });
      const { output } = await site.cli('apply', [], {});
      await site.rollout('mq');
      const logs = [output, await site.reconcilerLog('mq')];
      for (const log of logs) expect(log).toContain('wait for a dead host (it is acting on this cluster)');
      expect(logs.join().match(/done: restart \S+/g)).toEqual(['done: restart mq-0-master-0']);
      const second = await site.incarnations('broker');
      expectReplaced(first, second);
      expect(await site.kubectl('exec', 'mq-0-master-0', '--', 'cat', '/proc/1/cmdline')).toContain('-Xmx800m');
      expect(await hours()).toBe('168');
      expect((await site.cli('plan')).code).toBe(0);

      await declare({ resources });
      await site.rollout('mq');
      expect(await hours()).toBe('72');
      expect(await site.incarnations('broker')).toEqual(second);
      expect(await site.incarnations('name-server')).toEqual(nameServers);

      await declare({ resources, image: 'apache/rocketmq:absent', imagePullPolicy: 'Never' });
      await eventually('the fault', 240, async () =>
        expect(await site.reconcilerLog('mq')).toContain('mq-0-master-0 cannot start: ErrImageNeverPull'),
      );
      await eventually('the failure to show', 120, () =>
        expect(site.rollout('mq', 0.1)).rejects.toThrow('exceeded its progress deadline'),
      );
    }),
  20 * MINUTES,
);
