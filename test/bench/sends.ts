import { Size } from 'cdk8s';
import { Cpu } from 'cdk8s-plus-27';
import { withSite } from '../e2e/harness/site';
import { small } from '../e2e/harness/small';
import { compareSends, TOPIC } from './send-load';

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
          small(chart, name, { reconciler: false, tls: { mode: 'permissive' }, brokers }).addTopic(TOPIC);
        }
      }),
    );
    await Promise.all(Object.keys(FLUSHES).map((name) => site.cli('apply', ['--cluster', name], {})));
    const targets = Object.entries(FLUSHES).flatMap(([name, flush]) =>
      ['plain', 'tls'].map((wire) => [`${flush}, ${wire}`, `${site.nameServer(name)}/${wire}`]),
    );
    await compareSends({ targets: Object.fromEntries(targets), threads: [1, 16], bytes: [1024] });
  });
}
