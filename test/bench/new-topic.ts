import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { ROOT } from '../e2e/harness/shell';
import { Site, withSite } from '../e2e/harness/site';
import { RECONCILER_IMAGE, small } from '../e2e/harness/small';
import { RUNS, Samples, topicNames } from './measure';

const SIZES = [10, 10_000];
const ROUTES = ['the CLI', 'GitOps'] as const;
type Route = (typeof ROUTES)[number];

function declare(site: Site, route: Route, size: number, added: string[]) {
  site.synth((chart) => {
    const reconciler = route === 'GitOps' && { image: RECONCILER_IMAGE };
    const mq = small(chart, `mq-${size}`, { reconciler, brokers: { size: 2 } });
    for (const name of [...topicNames(size), ...added]) mq.addTopic(name);
  });
}

async function apply(site: Site, route: Route, size: number) {
  await site.kubectl('apply', '--server-side', '-f', site.manifests);
  await (route === 'the CLI' ? site.cli('apply', [], {}) : site.rollout(`mq-${size}`, 3));
}

async function measure(site: Site, route: Route, firstSend: (nameServer: string, topic: string) => Promise<void>) {
  await site.create();
  const samples = new Samples();
  const added: string[] = [];
  for (let run = 0; run <= RUNS; run++) {
    const topic = `new-${run}`;
    added.push(topic);
    for (const size of SIZES) {
      declare(site, route, size, added);
      const send = () => firstSend(site.nameServer(`mq-${size}`), topic);
      // The first run makes the clusters and connects the producer, and is not counted.
      if (run === 0) await apply(site, route, size).then(send);
      else await Promise.all([apply(site, route, size), samples.time(`by ${route}, ${size} topics`, send)]);
      await sleep(2000);
    }
  }
  samples.compare(`by ${route}, ${SIZES[1]} topics`, `by ${route}, ${SIZES[0]} topics`, 's', 1.5);
}

/** From the apply of one new topic to its first send, in a small cluster and in a large one. */
export async function newTopic() {
  const command = ['node', 'rocketmq-java', '-XX:TieredStopAtLevel=1', join(__dirname, 'FirstSend.java')];
  const producer = spawn(join(ROOT, 'test/lab/lab'), command, { stdio: ['pipe', 'pipe', 'inherit'] });
  const lines = createInterface(producer.stdout)[Symbol.asyncIterator]();
  const firstSend = async (nameServer: string, topic: string) => {
    producer.stdin.write(`${nameServer} ${topic}\n`);
    if ((await lines.next()).done) throw new Error('the producer has ended');
  };
  try {
    for (const route of ROUTES) await withSite('new-topic', (site) => measure(site, route, firstSend));
  } finally {
    producer.kill();
  }
}
