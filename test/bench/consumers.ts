import { join } from 'node:path';
import { OrderedClients } from '../e2e/harness/ordered';
import { PlainCluster, withPlainCluster } from '../e2e/harness/plain';
import { eventually, run } from '../e2e/harness/shell';
import { RUNS, Samples } from './measure';

const PRINT_PEAK = `--import=data:text/javascript,process.on('exit',()=>console.error('peak='+process.resourceUsage().maxRSS))`;

/** mqadmin exits with 0 whatever happens, so each side must print what shows that it did the work. */
function expecting(proof: RegExp, output: string) {
  if (!proof.test(output)) throw new Error(`there is no ${proof} in:\n${output.slice(-3000)}`);
  return output;
}

/** Two instances run and keep up. A queue that stands still is watched for 7 s, which no call of mqadmin does. */
async function besideMqadmin(cluster: PlainCluster, samples: Samples) {
  const clients = new OrderedClients(cluster);
  await clients.compile();
  await cluster.mqadmin('updateTopic', '-c', cluster.cluster, '-t', 'paid');
  const ours = async () => expecting(/paid +broker-a +7 +\S+@b /, (await cluster.cli(['consumers', 'billing'])).output);
  try {
    clients.start('paid', 'consume', 'billing', 'a=eu', 'b=eu');
    clients.start('paid', 'trickle', '0');
    await eventually('the instances', 120, async () => expecting(/paid +broker-a +1 +\S+@a +[1-9]/, await ours()));
    for (let i = 0; i < RUNS; i++) {
      await samples.time('consumers', ours);
      await samples.time('mqadmin consumerProgress and consumerStatus', async () => {
        expecting(/Diff Total/, await cluster.mqadmin('consumerProgress', '-g', 'billing', '-s', 'true'));
        // It writes each instance's state to a file below the working directory, and compares their subscriptions.
        const status = ['org.apache.rocketmq.tools.command.MQAdminStartup', 'consumerStatus', '-g', 'billing'];
        const { output } = await run(cluster.javaCommand(...status, '-n', cluster.nameServer), { cwd: cluster.dir });
        expecting(/Same subscription/, output);
      });
    }
  } finally {
    clients.killAll();
  }
}

/** The group reads every topic, and is behind in each. No instance runs. */
async function withTopics(cluster: PlainCluster, samples: Samples, from: number, to: number) {
  await run(['node', join(__dirname, 'unread-topics.js'), cluster.nameServer, String(from), String(to)]);
  const ours = async () => {
    const { output } = await cluster.cli(['consumers', 'wide'], { env: { NODE_OPTIONS: PRINT_PEAK } });
    return Number(/peak=(\d+)/.exec(expecting(new RegExp(`a lag of ${to}\\n(?![^]*warning)`), output))![1]) / 1024;
  };
  await eventually('the messages', 300, ours);
  for (let i = 0; i < RUNS; i++)
    await samples.time(`consumers, ${to} topics`, async () => samples.add(`its memory, ${to} topics`, await ours()));
}

/** `consumers` beside the fewest mqadmin calls that tell the same, and with ten times the topics. */
export function consumers() {
  const config = { mappedFileSizeConsumeQueue: '20000', waitTimeMillsInSendQueue: '10000' };
  return withPlainCluster({ version: '5.5.0', config }, async (cluster) => {
    const samples = new Samples();
    await besideMqadmin(cluster, samples);
    samples.compare('consumers', 'mqadmin consumerProgress and consumerStatus', 's', 0.15);
    await withTopics(cluster, samples, 0, 1000);
    await withTopics(cluster, samples, 1000, 10_000);
    samples.compare('consumers, 10000 topics', 'consumers, 1000 topics', 's', 12);
    samples.compare('its memory, 10000 topics', 'its memory, 1000 topics', 'MiB', 12);
  });
}
