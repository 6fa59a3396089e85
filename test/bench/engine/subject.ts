/** The process that is measured. It drives the engine as the reconciler does, and is bundled, so that no compiler counts. */
import { once } from 'node:events';
import { connect } from 'node:net';
import { mirrorOffsets } from '../../../lib/engine/act/mirror-offsets';
import { ClusterClient } from '../../../lib/engine/cluster-client';
import { converge } from '../../../lib/engine/converge';
import { Label } from '../../../lib/model/names';
import { clustersIn } from '../../../lib/model/read-desired';
import { median, RUNS } from '../measure';
import { QUEUES, SIZES } from './sizes';

/** With these, a drain passes its wait for producers' cached routes, and then waits for its backlog alone. */
const DRAIN = { rounds: 6, pauseMs: 30_000 };

async function tellServers(command: string, ...args: unknown[]) {
  process.send!({ command, args });
  const [{ result }] = await once(process, 'message');
  return result;
}

const log = (line: string) => process.env.BENCH_VERBOSE && console.error(line);

function report(figure: string, value: number) {
  log(`${figure}: ${value}`);
  process.send!({ figure, value });
}

const reportPeak = (figure: string) => report(figure, process.resourceUsage().maxRSS / 1024);

async function cpuSeconds(work: () => Promise<unknown>) {
  const before = process.cpuUsage();
  await work();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1e6;
}

async function measure() {
  process.on('disconnect', () => process.exit());
  const { server, ports } = await tellServers('addresses');
  let requests = 0;
  const access = {
    server,
    // It is asked once for each request to the API server.
    credentials: async () => (requests++, {}),
    dial({ name }) {
      const socket = connect({ host: '127.0.0.1', port: ports[name], noDelay: true });
      const write = socket.write.bind(socket);
      return Object.assign(socket, { write: (frame: Buffer) => (requests++, write(frame)) });
    },
  };
  const client = new ClusterClient(access, 'ns');

  let desired;
  let latest;
  let now = 0;
  const clock = { now: () => now, sleep: () => ((now += DRAIN.pauseMs), tellServers('pass', DRAIN.pauseMs)) };
  const run = (afterLook = () => {}, signal?: AbortSignal) => {
    const onRound = (snapshot) => ((latest = snapshot), afterLook());
    return converge(client, desired, { holder: 'bench', timeoutMs: 600_000, log, clock, onRound, signal });
  };
  const declare = async (groups: number) => {
    await tellServers('declare', groups);
    [desired] = clustersIn(await client.api.list('ConfigMap', { labelSelector: `${Label.role} in (index,shard)` }));
  };

  await declare(SIZES.groups);
  report('start', await cpuSeconds(run));
  const idle: number[] = [];
  for (let round = 0; round < RUNS; round++) {
    let looks = 0;
    idle.push(await cpuSeconds(() => run(() => void looks++)));
    if (looks !== 1) throw new Error(`a round with nothing to do took ${looks} looks`);
  }
  const unread = [...latest.observed.brokers.values()].find(({ value }) => !value);
  if (unread) throw new Error(`a broker was not read: ${unread.problem}`);
  report('idle', median(idle));
  reportPeak('peakIdle');

  let failed = 0;
  for (const [figure, moved] of [
    ['copyNone', 0],
    ['copySome', SIZES.moving],
  ] as const) {
    await tellServers('fill', SIZES.topics, moved);
    const before = await tellServers('offsetsWritten');
    let problems: string[] = [];
    report(figure, await cpuSeconds(async () => (problems = await mirrorOffsets(client, desired, latest.observed))));
    const [written, due] = [(await tellServers('offsetsWritten')) - before, SIZES.groups * moved * QUEUES];
    // On a busy machine an engine can be too slow for its own deadlines. That is a finding, and the rest still counts.
    failed += problems.length;
    problems.forEach(log);
    if (problems.length === 0 && written !== due) throw new Error(`${written} of ${due} offsets were copied`);
  }
  report('copyFailed', failed);
  reportPeak('peakCopy');

  for (const backlog of process.env.BENCH_DRAINS === '0' ? [] : (['few', 'many'] as const)) {
    await tellServers('fill', SIZES[backlog], 0);
    await declare(SIZES.groups - 1);
    const stop = new AbortController();
    const rounds: number[] = [];
    requests = 0;
    const count = () => {
      if (rounds.push(requests) === DRAIN.rounds) stop.abort();
      requests = 0;
    };
    const cpu = await cpuSeconds(() =>
      run(count, stop.signal).then(
        () => Promise.reject(new Error('the drain ended with its backlog unread')),
        (error) => error === stop.signal.reason || Promise.reject(error),
      ),
    );
    report(`${backlog}First`, rounds[0]);
    report(`${backlog}Later`, median(rounds.slice(1)));
    report(`${backlog}Most`, Math.max(...rounds.slice(1)));
    report(`${backlog}Cpu`, cpu / rounds.length);
    await declare(SIZES.groups);
    await run();
    reportPeak(`${backlog}Peak`);
  }
  client.close();
  process.send!('done', () => process.exit());
}

void measure();
