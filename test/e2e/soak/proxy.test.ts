import { setTimeout as sleep } from 'node:timers/promises';
import { expectReplaced, soft } from '../harness/checks';
import { Outside } from '../harness/outside';
import { labTest } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';

const BALANCER = '10.242.0.7';

labTest(
  'a proxy waits for late brokers; under traffic of both protocols, a roll and a scale-in lose nothing',
  () =>
    withSite('proxy', async (site) => {
      await site.create();
      const declare = (size: number, generation: string) =>
        site.synth((chart) => {
          const podAnnotations = { generation };
          const mq = small(chart, 'mq', {
            auth: { enforcement: 'PROXY' },
            proxy: { podAnnotations },
            externalAccess: {
              type: 'LoadBalancer',
              proxy: { host: BALANCER, grpcPort: 443 },
              sourceRanges: ['0.0.0.0/0'],
            },
            brokers: { size, podAnnotations, config: { autoCreateSubscriptionGroup: false } },
          });
          const app = mq.addUser('app');
          for (const name of ['grpc', 'ledger']) {
            const topic = mq.addTopic(name, { queues: 1 });
            topic.grantPublish(app);
            topic.grantConsume(app, mq.addConsumerGroup(name));
          }
        });
      const ship = async (size: number, generation: string) => {
        await site.applyObjects(declare(size, generation));
        await site.rollout('mq');
      };
      await site.applyObjects([
        ...declare(2, '1').filter(({ kind, metadata }) => kind !== 'StatefulSet' || metadata.name === 'mq-namesrv'),
      ]);
      // The engine makes this Secret only once all is applied, and the proxy must be running while it waits.
      await site.setSecret('mq-user-mq-proxy', 'a "quoted" \\ password');
      await Promise.all([sleep(90_000), site.tools.start()]);
      expect(await site.kubectl('logs', 'deployment/mq-proxy')).toContain('waiting for a broker');
      await ship(2, '1');
      const before = { ...(await site.incarnations('broker')) };
      const proxies = await site.incarnations('proxy');
      expect(Object.values(proxies)).toEqual([expect.stringMatching(/ 0$/)]);
      // In the place of a cloud's controller.
      const status = { loadBalancer: { ingress: [{ ip: BALANCER }] } };
      await site.kubectl(
        'patch',
        'service',
        'mq-proxy-outside',
        '--subresource=status',
        '-p',
        JSON.stringify({ status }),
      );

      const password = await site.password('mq-user-app');
      const outside = new Outside(site);
      const java = await site.tools.ledger(`mq-proxy.${site.namespace}.svc.cluster.local:8080`, 'ledger', 'ledger', {
        LEDGER_USER: 'app',
        LEDGER_PASSWORD: password,
        LEDGER_NO_REPLAY: '1',
      });
      soft(site, await outside.grpc([`${BALANCER}:443`, 'try', 'app/wrong/grpc'])).toEqual([
        expect.stringMatching(/signature|authenticat/i),
      ]);
      const grpc = await outside.grpcLedger(`${BALANCER}:443`, 'grpc', 'grpc', {
        PROBE_USER: 'app',
        PROBE_PASSWORD: password,
      });
      await ship(2, '2');
      site.note('rolled');
      expectReplaced(before, await site.incarnations('broker'));
      expect(await site.incarnations('proxy')).not.toHaveProperty(Object.keys(proxies)[0]);
      await ship(1, '2');
      site.note('scaled in');
      expect(Object.keys(await site.incarnations('broker'))).toEqual(['mq-0-master-0']);
      for (const result of await Promise.all([
        grpc.finish('roll and scale-in, gRPC'),
        java.finish('roll and scale-in, Java through the proxy'),
      ]))
        expect(result).toMatchObject({ lost: 0, failedSends: 0 });
    }),
  35 * MINUTES,
);
