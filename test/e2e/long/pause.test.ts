import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { live, liveJson } from '../harness/admin';
import { soft } from '../harness/checks';
import { eventually, labTest } from '../harness/shell';
import { MINUTES, Site, withSite } from '../harness/site';
import { small } from '../harness/small';

const synth = (site: Site, topics: string[]) =>
  site.synth((chart) => {
    const mq = small(chart, 'mq', { auth: {}, tls: {} });
    mq.addReader('oncall', { subjects: [{ kind: 'ServiceAccount', name: 'default' }] });
    for (const topic of topics) mq.addTopic(topic, { queues: 1 });
    mq.addConsumerGroup('billing', { topics: ['orders'] });
  });

async function readerOf(site: Site) {
  const config = JSON.parse(await site.kubectl('config', 'view', '--raw', '--minify', '--flatten', '-o', 'json'));
  config.users[0].user = { token: (await site.kubectl('create', 'token', 'default')).trim() };
  const KUBECONFIG = join(site.manifests, '..', `${site.namespace}.reader.json`);
  writeFileSync(KUBECONFIG, JSON.stringify(config));
  const env = { KUBECONFIG, ROCKETMQ_ACCESS_KEY: 'oncall', ROCKETMQ_SECRET_KEY: await site.password('mq-user-oncall') };
  return (...args: string[]) => live(site, args, { env, mayFail: true });
}

async function checkReader(site: Site) {
  const reader = await readerOf(site);
  const expectRun = async (args: string[], code: number, text: RegExp) => {
    const { output, code: got } = await reader(...args);
    site.note(`reader: ${args.join(' ')}`, `${got} ${output.slice(-400)}`);
    soft(site, { args, code: got, output }).toMatchObject({ code, output: expect.stringMatching(text) });
  };
  await expectRun(['status'], 0, /unknown, since no Secret is read[^]*no fault or difference in what could be read/);
  await expectRun(['plan', site.manifests], 0, /^[^!+~]*unknown, since no Secret is read[^!+~]*$/);
  await expectRun(['peek', 'orders'], 0, /hello/);
  await expectRun(['consumers', 'billing'], 2, /orders/);
  await expectRun(['trace', 'orders', '--key', 'k1'], 0, /mq-0/);
  await expectRun(['usage'], 0, /orders/);
  await expectRun(['export'], 0, /users and grants are unknown/);
  await expectRun(['dead-letters', 'billing'], 0, /dead letter/);
  await expectRun(['reset', 'billing', '--to', 'end'], 2, /orders/);
  await expectRun(['restart'], 2, /would restart/);
  await expectRun(['send', 'orders', 'no'], 1, /lacks a grant/);
  await expectRun(['reset', 'billing', '--to', 'end', '--yes'], 1, /lacks a grant/);
  await expectRun(['pause'], 1, /403/);
  await expectRun(['apply'], 1, /403/);

  const [admin, inner, own] = await Promise.all(
    ['mq-user-admin', 'mq-inner', 'mq-user-oncall'].map((name) => site.password(name)),
  );
  const broker = site.broker('mq-0-master-0');
  await site.tools.login('oncall', own);
  const settings = JSON.stringify(await site.tools.brokerConfig(broker));
  soft(
    site,
    ['innerClientAuthenticationCredentials', admin, inner].map((text) => settings.includes(text)),
  ).toEqual([true, false, false]);
  const users = await site.tools.mqadmin('listUser', '-n', site.nameServer('mq'), '-b', broker).catch(String);
  soft(site, users).toMatch(/has no permission/);
  await site.tools.login('admin', admin);
}

labTest(
  'a reader can only read, a pause outlasts a new apply and the loss of the memory, and status names a missing reconciler',
  () =>
    withSite('pause', async (site) => {
      await site.create();
      await site.applyObjects(synth(site, ['orders']));
      await Promise.all([site.rollout('mq'), site.tools.start()]);
      site.tools.flags = ['-Dtls.enable=true'];
      await liveJson(site, 'send', 'orders', 'hello', '--key', 'k1');
      await checkReader(site);
      const asReconciler = ['--as', `system:serviceaccount:${site.namespace}:mq-reconciler`];
      const mayPatch = (name: string) =>
        site.kubectl('auth', 'can-i', 'patch', `secret/${name}`, ...asReconciler).then(
          () => true,
          () => false,
        );
      soft(site, [await mayPatch('mq-user-oncall'), await mayPatch('other')]).toEqual([true, false]);

      const topics = () => site.tools.mqadmin('topicList', '-n', site.nameServer('mq'));
      expect(await liveJson(site, 'pause', '--by', 'ada', '--reason', 'incident 7')).toMatchObject({ changed: true });
      synth(site, ['orders', 'late']);
      await site.kubectl('apply', '--server-side', '--force-conflicts', '-f', site.manifests);
      await site.kubectl('delete', 'configmap', 'mq-engine');
      await eventually('the new reconciler to hold the topic back', 180, async () => {
        expect(await site.reconcilerLog('mq')).toMatch(/pending: create topic late[^]*paused by ada/);
        await site.get('configmap', 'mq-engine');
      });
      const [status, apply] = [await site.cli('status'), await site.cli('apply')];
      site.note('while paused', [status.output.slice(-600), apply.output]);
      soft(site, status).toMatchObject({ code: 2, output: expect.stringMatching(/paused by ada since 20/) });
      soft(site, apply).toMatchObject({ code: 1, output: expect.stringMatching(/is paused by ada[^]*topic late/) });
      expect((await topics()).split(/\s+/).filter((name) => ['orders', 'late'].includes(name))).toEqual(['orders']);

      await liveJson(site, 'resume');
      await site.rollout('mq');
      await eventually('the topic', 60, async () => expect((await topics()).split(/\s+/)).toContain('late'));

      await site.kubectl('scale', 'deployment/mq-reconciler', '--replicas=0');
      for (const command of ['status', 'plan'])
        expect(await site.cli(command)).toMatchObject({
          code: 2,
          output: expect.stringMatching(/reconciler is scaled to 0/),
        });
    }),
  20 * MINUTES,
);
