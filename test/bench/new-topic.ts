import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { ROOT } from '../e2e/harness/shell';
import { Site, withSite } from '../e2e/harness/site';
import { RECONCILER_IMAGE, small } from '../e2e/harness/small';
import { RUNS, Samples, topicNames } from './measure';

const SIZES = [10, 10_000];
const ROUTES = ['the CLI', 'GitOps'] as const;
const BROKERS = { size: 2, storage: { mode: 'EmptyDir' } } as const;

function declare(site: Site, route: (typeof ROUTES)[number], size: number, added: string[]) {
  site.synth((chart) => {
    const reconciler = route === 'GitOps' && { image: RECONCILER_IMAGE };
    const mq = small(chart, `mq-${size}`, { reconciler, brokers: BROKERS });
    for (const name of [...topicNames(size), ...added]) mq.addTopic(name);
  });
}

async function apply(site: Site, route: (typeof ROUTES)[number]) {
  await site.kubectl('apply', '--server-side', '-f', site.manifests);
  if (route === 'the CLI') await site.cli('apply', [], {});
}

/** From the apply of one new topic to its first send, in a small cluster and in a large one. */
export function newTopic() {
  return withSite('new-topic', async (site) => {
    await site.create();
    const command = ['node', 'rocketmq-java', '-XX:TieredStopAtLevel=1', join(__dirname, 'FirstSend.java')];
    const producer = spawn(join(ROOT, 'test/lab/lab'), command, { stdio: ['pipe', 'pipe', 'inherit'] });
    const lines = createInterface(producer.stdout);
    const firstSend = (size: number, topic: string) => {
      producer.stdin.write(`${site.nameServer(`mq-${size}`)} ${topic}\n`);
      return once(lines, 'line');
    };
    const samples = new Samples();
    const added: string[] = [];
    try {
      for (const route of ROUTES) {
        // The first run makes the clusters, or their reconcilers, and is not counted.
        for (let run = 0; run <= RUNS; run++) {
          const topic = `new-${added.length}`;
          added.push(topic);
          for (const size of SIZES) {
            declare(site, route, size, added);
            let applying: Promise<void> | undefined;
            await samples.time(run === 0 ? 'set-up' : `by ${route}, ${size} topics`, () => {
              const sent = firstSend(size, topic);
              applying = apply(site, route);
              return Promise.race([sent, applying.then(() => sent)]);
            });
            await applying;
            if (route === 'GitOps') await site.rollout(`mq-${size}`);
            await sleep(2000);
          }
        }
        samples.compare(`by ${route}, ${SIZES[1]} topics`, `by ${route}, ${SIZES[0]} topics`, 's', 1.5);
      }
    } finally {
      producer.kill();
    }
  });
}
