import { join } from 'node:path';
import { PlainCluster, withPlainCluster } from '../e2e/harness/plain';
import { eventually, run } from '../e2e/harness/shell';
import { runTracedClients } from '../e2e/harness/traced-clients';
import { median, RUNS, Samples } from './measure';

const TURN_SECONDS = 3;
/** Each starts several JVMs or reads 10,000 topics, so there are fewer than in the other benchmarks. */
const ROUNDS = Math.min(RUNS, 3);
const PRINT_PEAK = `process.on('exit', () => console.error('peak', process.resourceUsage().maxRSS))`;

/** mqadmin exits with 0 whatever happens, so each side must print what shows that it did the work. */
function expecting(proof: string, output: string) {
  if (!output.includes(proof)) throw new Error(`there is no "${proof}" in:\n${output.slice(0, 3000)}`);
}

async function besideMqadmin(cluster: PlainCluster) {
  const { id } = (await runTracedClients(cluster)).bad;
  const ours = async (proof: string, ...args: string[]) => expecting(proof, (await cluster.cli(args)).output);
  const theirs = async (proof: string, command: string, ...args: string[]) =>
    expecting(proof, await cluster.mqadmin(command, ...args));
  const [tracing, measuring] = [
    'mqadmin queryMsgByUniqueKey and queryMsgTraceById',
    'mqadmin statsAll, and topicStatus and queryCq for just one topic',
  ];
  const samples = new Samples();
  for (let i = 0; i < ROUNDS; i++) {
    await samples.time('trace', () => ours('dead letter', 'trace', 'paid', '--id', id));
    await samples.time(tracing, async () => {
      await theirs('billing', 'queryMsgByUniqueKey', '-t', 'paid', '-i', id);
      await theirs('audit', 'queryMsgTraceById', '-i', id);
    });
    await samples.time('usage', () => ours('large', 'usage'));
    await samples.time(measuring, async () => {
      await theirs('large', 'statsAll');
      await theirs('broker-a', 'topicStatus', '-t', 'large');
      await theirs('physicSize', 'queryCq', '-t', 'large', '-q', '0', '-i', '0', '-c', '32');
    });
    await samples.time('node with no program', () => run(['node', '-e', '']));
  }
  samples.compare('trace', tracing, 's', 0.15);
  samples.compare('usage', measuring, 's', 0.15);
  samples.compare('node with no program', tracing, 's', 0.15);
}

async function besideJava(cluster: PlainCluster) {
  await cluster.mqadmin('updateTopic', '-c', cluster.cluster, '-t', 'load');
  const source = join(__dirname, 'SendLoad.java');
  // Unlike the tests' clients, this one has the optimizing compiler.
  const java = ['-XX:TieredStopAtLevel=4', source, 'load', '1', `${TURN_SECONDS}`, `${cluster.nameServer}/plain`];
  const turns: { senders: string; ours: number; theirs: number; isLimit: boolean }[] = [];
  for (let i = 0; i < ROUNDS; i++) {
    const { stdout } = await run(cluster.javaCommand(...java));
    for (const [, senders, theirs] of stdout.matchAll(/^= \S+ (\d+) (\S+) \S+$/gm)) {
      const args = ['bench', '--duration', `${TURN_SECONDS}`, '--concurrency', senders, '--json'];
      const { messagesPerSecond, limitedBy } = JSON.parse((await cluster.cli(args, { mayFail: false })).stdout);
      turns.push({ senders, ours: messagesPerSecond, theirs: Number(theirs), isLimit: limitedBy.includes('cpu') });
    }
  }
  for (const senders of new Set(turns.map((turn) => turn.senders))) {
    const own = turns.filter((turn) => turn.senders === senders);
    const [ours, theirs] = [own.map((turn) => turn.ours), own.map((turn) => Math.round(turn.theirs))];
    const ratio = median(ours) / median(theirs);
    const limited = own.filter(({ isLimit }) => isLimit).length;
    console.log(
      `bench, ${senders} at a time: ${median(ours)} sends/s (${ours.join(', ')}), and itself the limit in ${limited} of ${own.length}\n` +
        `the Java producer: ${median(theirs)} sends/s (${theirs.join(', ')})\n` +
        `  ratio ${ratio.toFixed(2)}, target at least 0.80 or that it says so: ${ratio >= 0.8 || limited === own.length ? 'met' : 'MISSED'}\n`,
    );
  }
}

async function atScale(cluster: PlainCluster) {
  const env = { NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(PRINT_PEAK)}` };
  const samples = new Samples();
  let made = 0;
  for (const topics of [1000, 10_000]) {
    const fill = [join(__dirname, 'fill-topics.ts'), cluster.nameServer, `${made}`, `${(made = topics)}`];
    await run(['node', '--require', 'tsx/cjs', ...fill]);
    const usage = async () => {
      const { stdout, output } = await cluster.cli(['usage', '--json'], { env, mayFail: false });
      const found = stdout.match(/"bench-topic-\d+",\s+"messages": 2,/g)?.length;
      if (found !== topics) throw new Error(`usage found ${found} of ${topics} topics`);
      return Number(/^peak (\d+)$/m.exec(output)![1]) / 1024;
    };
    await eventually('every message to be in its queue', 120, usage);
    for (let i = 0; i < ROUNDS; i++)
      await samples.time(`usage of ${topics} topics`, async () => samples.add(`memory at ${topics}`, await usage()));
  }
  samples.compare('usage of 10000 topics', 'usage of 1000 topics', 's', 12);
  samples.compare('memory at 10000', 'memory at 1000', 'MiB', 12);
}

/** `trace`, `usage` and `bench` on RocketMQ 5.5.0 as plain processes. Every time includes the start of its process. */
export function onCall() {
  // A send that a busy broker turns away would end the Java producer's run.
  const config = { traceTopicEnable: 'true', waitTimeMillsInSendQueue: '5000', mappedFileSizeConsumeQueue: '200000' };
  return withPlainCluster({ version: '5.5.0', config }, async (cluster) => {
    await besideMqadmin(cluster);
    await besideJava(cluster);
    await atScale(cluster);
  });
}
