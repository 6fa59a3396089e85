import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { logInAsAdmin } from '../harness/checks';
import { ROOT, run } from '../harness/shell';
import { MINUTES, Site, withSite } from '../harness/site';
import { small } from '../harness/small';
import { Stack } from '../harness/stack';

const peer = (app: string) => ({ podSelector: { matchLabels: { app } } });

function declare(site: Site, isChanged: boolean) {
  site.synth((chart) => {
    const mq = small(chart, 'mq', {
      auth: {},
      tls: false,
      reconciler: false,
      networkPolicies: { clients: [{ podSelector: {} }, peer(isChanged ? 'ads' : 'shop')] },
      brokers: { config: { fileReservedTime: isChanged ? 96 : 168 } },
    });
    mq.addTopic('orders', { queues: 1 }).grantPublish(mq.addUser('shop'));
    if (isChanged) mq.addUser('root', { type: 'Super' });
    else mq.addTopic('trials', { queues: 1, removalPolicy: 'DESTROY' });
  });
}

const NEWS = [
  '! loses: topic trials: deleted with all messages [removalPolicy]',
  '! loses: broker group mq-0: messages that are older than that many hours expire (fileReservedTime 168 → 96)',
  /^! loses: pods with app=shop in the cluster's namespace: may no longer connect to .*the brokers \(remoting\)/,
  '! lets in: user root: a Super user, who may do anything; new',
  /^! lets in: pods with app=ads in the cluster's namespace: may connect to .*the brokers \(remoting\)/,
].map((line) => (typeof line === 'string' ? line : expect.stringMatching(line)));

/** The lines that follow the last with this text. Pulumi has a message's first line in its progress too. */
function linesAfter(output: string, heading: string) {
  const lines = output.split('\n').map((line) => line.trim());
  return lines.slice(lines.findLastIndex((line) => line.includes(heading)) + 1);
}

test(
  'diff, plan and pulumi preview begin with the same losses and new access, and those come true',
  () =>
    withSite('review', async (site) => {
      await site.create();
      const stack = await Stack.of(site);
      declare(site, false);
      await Promise.all([stack.up(), site.tools.start()]);
      const nothing = { code: 0, stdout: `${site.namespace}/mq:\n  nothing to do\n` };
      expect(await site.cli('plan')).toMatchObject(nothing);

      const before = join(site.dir, 'before.yaml');
      copyFileSync(site.manifests, before);
      declare(site, true);
      const offline = ['node', join(ROOT, 'build/lib/cli/main.js'), 'diff', before, site.manifests];
      const outputs = {
        diff: linesAfter((await run(offline, { mayFail: true })).stdout, '/mq:'),
        plan: linesAfter((await site.cli('plan')).stdout, '/mq:'),
        preview: linesAfter((await stack.pulumi(['preview'])).output, 'plan for'),
      };
      site.note('previews', outputs);
      expect(outputs.diff.slice(0, NEWS.length)).toEqual(NEWS);
      for (const lines of Object.values(outputs)) {
        expect(lines.slice(0, NEWS.length)).toEqual(outputs.diff.slice(0, NEWS.length));
        expect(lines.slice(NEWS.length).filter((line) => line.startsWith('!'))).toEqual([]);
      }

      await stack.up();
      await logInAsAdmin(site, 'mq');
      const topics = (await site.tools.mqadmin('topicList', '-n', site.nameServer('mq'))).split('\n');
      expect(['orders', 'trials'].filter((topic) => topics.includes(topic))).toEqual(['orders']);
      const where = ['-n', site.nameServer('mq'), '-b', site.broker('mq-0-master-0')];
      expect(await site.tools.mqadmin('getUser', ...where, '-u', 'root')).toContain('Super');
      expect(await site.cli('plan')).toMatchObject(nothing);
    }),
  15 * MINUTES,
);
