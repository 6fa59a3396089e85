import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import * as guards from '../../lib/engine/safety/checks';
import { simulate } from './support/simulate';

const SEED = Number(process.env.SIMULATION_SEED ?? 5);
const SCALE = Number(process.env.SIMULATION_SCALE ?? 1);

/** Bundled, in a process of its own: jest's sandbox slows the engine down severalfold, and a loader's shims by half. */
async function simulateApart(seed: number, runs: number, groups: number) {
  const contents = `require('./support/simulate').simulate(${seed}, ${runs}, ${groups}).then((done) => console.log(String(done)))`;
  const stdin = { contents, resolveDir: __dirname };
  const { outputFiles } = await build({ stdin, bundle: true, platform: 'node', packages: 'external', write: false });
  const finished = promisify(execFile)(process.execPath, ['-'], { cwd: __dirname });
  finished.child.stdin!.end(outputFiles[0].text);
  return Number((await finished).stdout);
}

afterEach(() => jest.restoreAllMocks());

describe('random changes, pod deaths, lost replies and engine restarts break no promise', () => {
  test.concurrent.each([
    [1200, 2],
    [800, 3],
    [40, 12],
    [8, 100],
  ])(
    'in %i runs on up to %i groups',
    async (runs, groups) => expect(await simulateApart(SEED + groups, runs * SCALE, groups)).toBe(runs * SCALE),
    900_000 * SCALE,
  );
});

test.each([
  ['isWhole', 'its group is degraded'],
  ['hasCaughtUp', 'it is out of sync'],
  ['refusesSends', 'its master still takes sends'],
  ['haveSomewhereElse', 'lost its last writable group'],
  ['producersHaveLeft', 'producers still send'],
  ['owesNothing', 'still owes a message'],
] as const)(
  'it catches a planner without %s',
  async (guard, violation) => {
    jest.spyOn(guards, guard).mockReturnValue(true);
    await expect(simulate(5, 150, 3)).rejects.toThrow(violation);
  },
  600_000,
);
