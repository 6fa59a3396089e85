/** The bundled program. It is sent one job, and sends back the result. */
import { playableOf } from './playable';
import { PromiseName } from './promises/promises';
import { shrink, storyOf } from './report';
import { AnyMode } from './scenario';

export interface Job {
  /** A check can be taken out only of a bundle that was made for that. */
  readonly seeds: readonly (readonly [mode: AnyMode, seed: number, withoutCheck?: string])[];
  readonly mishaps: boolean;
  /** It stops after this many failures. */
  readonly mostFailures: number;
  /** Whether the first failure of each promise is shrunk, and told. */
  readonly stories: boolean;
  /** Whether it prints each failure at once, and its progress now and then. */
  readonly list?: boolean;
  /** Prints every step of each scenario, as it is or once it is shrunk. */
  readonly trace?: 'whole' | 'shrunk';
}

export interface Failure {
  readonly mode: AnyMode;
  readonly seed: number;
  readonly promise: PromiseName;
  readonly detail: string;
  readonly story?: string;
  readonly withoutCheck?: string;
}

export interface Result {
  runs: number;
  rounds: number;
  cpuMs: number;
  readonly failures: Failure[];
}

async function work({ seeds, mishaps, mostFailures, stories, list, trace }: Job) {
  const result: Result = { runs: 0, rounds: 0, cpuMs: 0, failures: [] };
  for (const [mode, seed, withoutCheck] of seeds) {
    Object.assign(globalThis, { withoutCheck });
    const scenario = playableOf(mode, seed, mishaps);
    if (trace === 'whole') console.error(scenario.setting);
    const { breach, rounds } = await scenario.play(trace === 'whole' ? console.error : undefined).catch((error) => {
      throw new Error(`${mode} seed ${seed} could not be played`, { cause: error });
    });
    result.runs++;
    result.rounds += rounds;
    if (list && result.runs % 100 === 0) console.log(`${result.runs} runs, up to ${mode} ${seed}`);
    if (!breach) continue;
    const { promise, detail } = breach;
    if (list) console.log(`${mode} ${seed}: ${promise}: ${detail}`);
    const isNew = stories && !withoutCheck && !result.failures.some((failure) => failure.promise === promise);
    const small = isNew ? await shrink(scenario, promise) : undefined;
    const story = small && storyOf(small, await small.play(trace === 'shrunk' ? console.error : undefined));
    if (result.failures.push({ mode, seed, promise, detail, story, withoutCheck }) >= mostFailures) break;
  }
  const { user, system } = process.cpuUsage();
  return { ...result, cpuMs: (user + system) / 1000 };
}

// Synthesis warns of the small clusters that are used here.
console.warn = () => undefined;
process.once('message', (job: Job) => void work(job).then((result) => process.send!(result, () => process.exit())));
