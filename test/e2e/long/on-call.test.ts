import { readFileSync } from 'node:fs';
import { live, liveJson } from '../harness/admin';
import { soft } from '../harness/checks';
import { argumentsOf, numbersIn, ORDERED_CLIENT } from '../harness/ordered';
import { eventually, labTest, run } from '../harness/shell';
import { MINUTES, Site, withSite } from '../harness/site';
import { small } from '../harness/small';

const ALERT_ABOVE = 100;

/** What `RocketMQConsumerLag` compares with its limit, as the broker exports it. */
async function alertedLag(site: Site, group: string) {
  const { status } = await site.get('pod', 'mq-0-master-0');
  const { stdout } = await run(['curl', '-sS', '--noproxy', '*', `http://${status.podIP}:5557/metrics`], {
    from: 'node',
  });
  const series = stdout.split('\n').filter((line) => line.startsWith('rocketmq_consumer_lag_messages{'));
  const own = series.filter((line) => line.includes(`consumer_group="${group}"`) && line.includes('topic="paid"'));
  if (own.length === 0) throw new Error(`there is no lag of ${group} among ${series.length} series`);
  return own.reduce((sum, line) => sum + Number(line.split('} ')[1].split(' ')[0]), 0);
}

/** The commands of docs/failures/consumer-lag.md, each as the one before it has printed it. */
async function followRunbook(site: Site, group: string, behindProxy: boolean) {
  const paste = async (command: string) => {
    const result = await live(site, argumentsOf(command));
    site.note(command, result.output);
    return result;
  };
  await eventually('the alert', 180, async () => expect(await alertedLag(site, group)).toBeGreaterThan(ALERT_ABOVE));
  const survey = await eventually('a stuck queue', 120, async () => {
    const found = await liveJson(site, 'consumers', group);
    expect(found).toMatchObject({ findings: [{ kind: 'stuck', queues: [{ topic: 'paid', queue: 1 }] }], warnings: [] });
    return found;
  });
  soft(site, survey.instances).toMatchObject([{ behindProxy, subscriptions: [{ topic: 'paid', filter: 'eu' }] }]);
  const { stdout } = await paste(`npx cdk8s-rocketmq consumers ${group}`);
  soft(site, (await paste(/look at it: (.*)/.exec(stdout)![1])).stdout).toContain('| poison');
  const preview = await paste(/skip it: +(.*)/.exec(stdout)![1]);
  soft(site, preview.stdout).toContain('| poison');
  return paste(/npx .*--yes.*/.exec(preview.stdout)![0]);
}

async function checkOtherCommands(site: Site, id: string) {
  const ok = async (proof: string, ...args: string[]) => {
    const { code, output } = await live(site, args);
    site.note(args.join(' '), output);
    soft(site, [args, code, output]).toEqual([args, 0, expect.stringContaining(proof)]);
  };
  await ok('| hello', 'peek', 'notes', '--id', id);
  await ok('reset 1 queue', 'reset', 'idle', '--topic', 'notes', '--to', 'end', '--yes');
  const progress = await site.tools.mqadmin('consumerProgress', '-n', site.nameServer('mq'), '-g', 'idle');
  soft(site, progress).toMatch(/^notes +mq-0 +0 +1 +1 /m);
  await ok('| poison', 'dead-letters', 'direct');
  await ok('paid', 'usage');
  const trace = await live(site, ['trace', 'paid', '--key', 'bad']);
  site.note('trace', trace.output);
  soft(site, [trace.code === 1, trace.stdout]).toEqual([false, expect.stringContaining('dead')]);
  await ok('P99', 'bench', '--duration', '3');
}

labTest(
  'the runbook leads from the lag alert to its cure, for an ordered consumer and for one behind the proxy',
  () =>
    withSite('on-call', async (site) => {
      await site.create();
      await site.deploy('mq', (chart) => {
        const mq = small(chart, 'mq', { auth: {}, proxy: true, metrics: true });
        mq.addTopic('paid', { queues: 4 });
        mq.addTopic('notes', { queues: 1 });
        for (const name of ['direct', 'proxied', 'idle']) mq.addConsumerGroup(name);
      });
      const { tools } = site;
      const password = await site.password('mq-user-admin');
      await tools.login('admin', password);
      await tools.write('/tmp/OrderedClient.java', readFileSync(ORDERED_CLIENT, 'utf8'));
      expect(
        await tools.java(['com.sun.tools.javac.Main', '-proc:none', '-d', '/tmp', '/tmp/OrderedClient.java']),
      ).not.toContain('error');
      tools.flags = ['-Dtls.enable=true'];
      await site.kubectl('rollout', 'status', 'deployment/mq-proxy', '--timeout=8m');
      const start = (address: string, file: string, ...args: string[]) =>
        tools.java(['OrderedClient', address, 'admin', password, 'paid', `/tmp/${file}`, ...args]);
      const [direct, proxy] = [site.nameServer('mq'), `mq-proxy.${site.namespace}.svc.cluster.local:8080`];
      const consumers = [
        start(direct, 'stop', 'consume', 'direct', 'a=eu'),
        start(proxy, 'stop', 'consume', 'proxied', 'b=eu'),
      ];
      const traffic = start(direct, 'quiet', 'trickle', '1');
      const backlog = await start(direct, 'unused', 'send', '1', '0', String(2 * ALERT_ABOVE));
      const { id } = await liveJson(site, 'send', 'notes', 'hello');

      for (const group of ['direct', 'proxied']) {
        const skipped = await followRunbook(site, group, group === 'proxied');
        soft(site, skipped).toMatchObject({ code: 0, stdout: expect.stringContaining('has moved on') });
      }
      await tools.write('/tmp/quiet', '');
      const sent = numbersIn(backlog + (await traffic), 'sent');
      for (const group of ['direct', 'proxied'])
        await eventually('the end of the alert', 180, async () => expect(await alertedLag(site, group)).toBe(0));
      await tools.write('/tmp/stop', '');
      for (const output of await Promise.all(consumers)) soft(site, numbersIn(output, 'got')).toEqual(sent);
      site.note('messages that each group got once and in order', Object.values(sent).flat().length);
      await checkOtherCommands(site, id);
    }),
  30 * MINUTES,
);
