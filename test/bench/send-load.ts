import { join } from 'node:path';
import { CACHE, provide, run } from '../e2e/harness/shell';
import { median, RUNS } from './measure';

/** A shared machine's speed drifts within seconds, so turns are short and many. */
const ROUNDS = 3 * RUNS;

export const TOPIC = 'load';

export interface Load {
  /** Each target's address as SendLoad.java takes it, by label. */
  targets: Record<string, string>;
  threads: number[];
  bytes: number[];
  login?: { user: string; password: string };
}

/** Runs SendLoad.java, and prints each target's medians with the median of its ratios to the first target in the same round. */
export async function compareSends({ targets, threads, bytes, login }: Load) {
  await provide('grpc-java');
  await run(['rocketmq-java', '-version']);
  // The gRPC client comes first, since it has its own build of classes that the servers' jars have too.
  const classPath = `${CACHE}/rocketmq-client-java.jar:${CACHE}/home/rocketmq/rocketmq-5.5.0/lib/*`;
  const java = ['java', '-Xms1g', '-Xmx1g', '-XX:+UseParallelGC', `-Duser.home=${CACHE}`, '-cp', classPath];
  const args = [TOPIC, ROUNDS, threads, bytes, ...Object.values(targets)].map(String);
  const env = login && { LOAD_USER: login.user, LOAD_PASSWORD: login.password };
  const { stdout } = await run([...java, join(__dirname, 'SendLoad.java'), ...args], { from: 'node', env });
  const turns = [...stdout.matchAll(/^= (\S+) (\d+ \d+) (\S+) (\S+)$/gm)];

  for (const kind of new Set(turns.map((turn) => turn[2]))) {
    const rows = Object.entries(targets).map(([label, address]) => {
      const own = turns.filter((turn) => turn[1] === address && turn[2] === kind);
      const [rates, p99s] = [3, 4].map((column) => own.map((turn) => Number(turn[column])));
      return { label, rates, p99s };
    });
    const ratio = (values: number[], first: number[]) => median(values.map((value, i) => value / first[i])).toFixed(2);
    console.log(`${kind.replace(' ', ' sending thread(s), ')} bytes, medians of ${ROUNDS} rounds`);
    for (const { label, rates, p99s } of rows) {
      const range = `${Math.min(...rates).toFixed(0)} to ${Math.max(...rates).toFixed(0)}`;
      console.log(
        `  ${label}: ${median(rates).toFixed(0)} sends/s (${range}), ratio ${ratio(rates, rows[0].rates)}; ` +
          `p99 ${median(p99s).toFixed(2)} ms, ratio ${ratio(p99s, rows[0].p99s)}`,
      );
    }
  }
}
