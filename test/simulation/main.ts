import { availableParallelism } from 'node:os';
import { Command, InvalidArgumentError, Option } from 'commander';
import { describeFailures, runSeeds, seedsOf } from './runner';
import { AnyMode, ALL_MODES } from './scenario';
import { checkNames, findTeeth } from './teeth';

const atLeast = (least: number) => (text: string) => {
  if (!/^\d+$/.test(text) || Number(text) < least) throw new InvalidArgumentError(`Give a whole number from ${least}.`);
  return Number(text);
};

const flags = new Command('npm run test:simulation --')
  .addOption(new Option('--mode <mode>', 'only this mode').choices(ALL_MODES))
  .option('--runs <count>', 'runs of each mode (default: 20000, and 2000 migrations)', atLeast(1))
  .option('--seed <number>', 'the first seed', atLeast(0), 0)
  .option('--stride <number>', 'the distance between seeds; 32 gives each run a cluster of its own', atLeast(1), 1)
  .option('--processes <count>', 'how many run side by side', atLeast(1), availableParallelism())
  .option('--failures <count>', 'each process stops after this many', atLeast(1), 200)
  .option('--no-mishaps', 'changes only')
  .option('--list', 'print a line for every failure, and shrink none')
  .option('--replay <seed>', 'print every step of one run', atLeast(0))
  .option('--shrunk', 'with --replay: the steps of the shrunken run')
  .option('--teeth [checks...]', 'take out each check, or only these, and demand a failure')
  .parse()
  .opts();

const modes = flags.mode ? [flags.mode as AnyMode] : ALL_MODES;

/** A migration takes many times the rounds of another run. */
const runsOf = (mode: AnyMode): number => flags.runs ?? (mode === 'migration' ? 2000 : 20_000);

async function checkPromises() {
  const replays = flags.replay !== undefined;
  const seeds = modes.flatMap((mode) =>
    replays ? seedsOf(mode, flags.replay, 1) : seedsOf(mode, flags.seed, runsOf(mode), flags.stride),
  );
  const trace = replays ? (flags.shrunk ? 'shrunk' : 'whole') : undefined;
  const job = {
    seeds,
    mishaps: flags.mishaps,
    mostFailures: flags.failures,
    stories: !flags.list,
    list: flags.list,
    trace,
  } as const;
  const { runs, rounds, cpuMs, failures } = await runSeeds(job, flags.processes);
  for (const text of describeFailures({ failures })) console.log(text);
  const each = `${(cpuMs / runs).toFixed(1)} ms of CPU and ${Math.round(rounds / runs)} rounds each`;
  console.log(`${failures.length} of ${runs} runs failed; ${each}`);
  return failures.length === 0;
}

async function checkTeeth() {
  const all = await checkNames();
  const names: string[] = flags.teeth === true ? all : flags.teeth;
  const unknown = names.find((name) => !all.includes(name));
  if (unknown) throw new Error(`--teeth: there is no check ${unknown}; use any of ${all.join(', ')}`);
  // A few seeds of many plots find more than many seeds of a few.
  const seeds = modes.flatMap((mode) => seedsOf(mode, flags.seed, runsOf(mode), 5)).sort((a, b) => a[1] - b[1]);
  const found = await findTeeth(names, seeds, flags.processes, (check, failure) =>
    console.log(
      failure
        ? `  ${check}: ['${failure.mode}', ${failure.seed}], // ${failure.promise}`
        : `  // NO TEETH: ${seeds.length} runs pass without ${check}`,
    ),
  );
  return [...found.values()].every(Boolean);
}

void (flags.teeth ? checkTeeth() : checkPromises()).then((passed) => (process.exitCode = passed ? 0 : 1));
