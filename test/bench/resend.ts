import { join } from 'node:path';
import { live, liveJson } from '../e2e/harness/admin';
import { eventually, run } from '../e2e/harness/shell';
import { withSite } from '../e2e/harness/site';
import { small } from '../e2e/harness/small';
import { RUNS, Samples } from './measure';

const COUNT = 5000;

/** A resend of dead letters through a port-forward, beside its retries alone made one at a time. */
export function resend() {
  return withSite('bench-resend', async (site) => {
    await site.create();
    await site.applyObjects(
      site.synth((chart) => {
        const mq = small(chart, 'mq', { reconciler: false });
        mq.addTopic('paid');
        mq.addConsumerGroup('billing');
      }),
    );
    await live(site, ['apply'], {});
    const raw = (job: string) => run(['node', join(__dirname, 'raw-resend.js'), site.namespace, job, String(COUNT)]);
    await raw('fill');

    const samples = new Samples();
    let retries = 0;
    /** The broker delays each retry, and the next side must not share its cores with that work. */
    const measure = async (name: string, work: () => Promise<unknown>) => {
      await raw('rewind');
      await samples.time(name, work);
      retries += COUNT;
      await eventually(`${retries} retries`, 120, async () => {
        const command = ['mqadmin', 'topicStatus', '-n', site.nameServer('mq'), '-t', '%RETRY%billing'];
        const { output } = await run(command, { from: 'node' });
        if (!new RegExp(`^mq-0 +0 +0 +${retries} `, 'm').test(output)) throw new Error(output);
      });
    };
    for (let i = 0; i < RUNS; i++) {
      await measure('one request at a time', () => raw('resend'));
      await measure('resend of 5,000 dead letters', () => liveJson(site, 'dead-letters', 'billing', '--resend', '-y'));
    }
    samples.compare('resend of 5,000 dead letters', 'one request at a time', 's', 0.1);
  });
}
