import { Size } from 'cdk8s';
import { Cpu } from 'cdk8s-plus-27';
import { join } from 'node:path';
import { run } from '../e2e/harness/shell';
import { withSite } from '../e2e/harness/site';
import { small } from '../e2e/harness/small';
import { median, RUNS } from './measure';

const TURN_SECONDS = 5;
const FLUSHES = { async: 'ASYNC_FLUSH', sync: 'SYNC_FLUSH' } as const;

/** What TLS and SYNC_FLUSH cost a producer. Each broker takes plain text and TLS, so only the client differs in that. */
export function sends() {
  return withSite('sends', async (site) => {
    await site.create();
    await site.applyObjects(
      site.synth((chart) => {
        for (const [name, flushDiskType] of Object.entries(FLUSHES)) {
          // Unlike the tests' brokers, these have the optimizing compiler and the default collector.
          const resources = { cpu: { request: Cpu.millis(100) }, memory: { limit: Size.gibibytes(2) } };
          const brokers = { resources, jvm: {}, config: { flushDiskType } };
          small(chart, name, { reconciler: false, tls: { mode: 'permissive' }, brokers }).addTopic('load');
        }
      }),
    );
    await Promise.all(Object.keys(FLUSHES).map((name) => site.cli('apply', ['--cluster', name], {})));
    const targets = Object.entries(FLUSHES).flatMap(([name, flush]) =>
      ['plain', 'tls'].map((wire) => ({ label: `${flush}, ${wire}`, address: `${site.nameServer(name)}/${wire}` })),
    );
    const args = ['load', String(RUNS), String(TURN_SECONDS), ...targets.map(({ address }) => address)];
    const { stdout } = await run(['rocketmq-java', join(__dirname, 'SendLoad.java'), ...args], { from: 'node' });
    const turns = [...stdout.matchAll(/^= (\S+) (\d+) (\S+) (\S+)$/gm)];

    for (const threads of new Set(turns.map((turn) => turn[2]))) {
      const rows = targets.map(({ label, address }) => {
        const own = turns.filter((turn) => turn[1] === address && turn[2] === threads);
        const [rates, p99s] = [3, 4].map((column) => own.map((turn) => Number(turn[column])));
        return { label, rates, rate: median(rates), p99: median(p99s) };
      });
      console.log(`${threads} sending thread(s), medians of ${RUNS}, with ratios to the first row`);
      for (const { label, rates, rate, p99 } of rows) {
        const range = `${Math.min(...rates).toFixed(0)} to ${Math.max(...rates).toFixed(0)}`;
        console.log(
          `  ${label}: ${rate.toFixed(0)} sends/s (${range}), ratio ${(rate / rows[0].rate).toFixed(2)}; ` +
            `p99 ${p99.toFixed(2)} ms, ratio ${(p99 / rows[0].p99).toFixed(2)}`,
        );
      }
    }
  });
}
