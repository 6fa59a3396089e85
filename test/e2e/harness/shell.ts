import { execFile, spawn } from 'node:child_process';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';

export const ROOT = resolve(__dirname, '../../..');
/** Where test/lab/build puts what it builds. */
export const CACHE = process.env.LAB_CACHE ?? join(homedir(), '.cache/rocketmq-lab');
export const ON_LAB = !process.env.E2E_KUBECONFIG;

export interface RunOptions {
  input?: string;
  cwd?: string;
  env?: Record<string, string>;
  /** Gives back a failure's result, and does not throw. */
  mayFail?: boolean;
  /** The lab's network to run in. The default is a laptop's, which reaches only the API server. */
  from?: 'node' | 'outside';
}

export interface Result {
  code: number;
  stdout: string;
  /** Both streams, in the order in which they came. */
  output: string;
}

/** Starts a command as from a laptop, with the test cluster as its only context. */
export function launch(command: string[], { input, cwd = ROOT, env = {}, mayFail, from }: RunOptions = {}) {
  const settings = Object.entries(env).map(([name, value]) => `${name}=${value}`);
  const prefix = ON_LAB
    ? [join(ROOT, 'test/lab/lab'), from ?? 'run', 'env']
    : ['env', `KUBECONFIG=${resolve(process.env.E2E_KUBECONFIG!)}`];
  const [program, ...args] = [...prefix, ...settings, ...command];
  const child = spawn(program, args, { cwd });
  const result = { code: -1, stdout: '', output: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => ((result.stdout += text), (result.output += text)));
  child.stderr.setEncoding('utf8').on('data', (text) => (result.output += text));
  child.stdin.on('error', () => undefined).end(input);
  const done = new Promise<Result>((succeed, fail) => {
    child.on('error', fail).on('close', (code) => {
      result.code = code ?? -1;
      if (code === 0 || mayFail) succeed(result);
      else fail(new Error(`${command.join(' ')} exited with ${code}:\n${result.output.slice(-6000)}`));
    });
  });
  return { child, result, done };
}

export const run = (command: string[], options?: RunOptions) => launch(command, options).done;

/** For tests that need the lab's own networks or tools. */
export const labTest = (name: string, work: () => Promise<unknown>, timeoutMs: number) =>
  (ON_LAB ? test : test.skip)(name, work, timeoutMs);

export const provide = (tool: string) => promisify(execFile)(join(ROOT, 'test/lab/build'), [tool]);

/** Retries `check` until it stops throwing, less and less often: many a check starts a JVM, and the lab has two cores. */
export async function eventually<T>(what: string, seconds: number, check: () => Promise<T> | T): Promise<T> {
  const deadline = Date.now() + 1000 * seconds;
  for (let restMs = 1000; ; restMs = Math.min(6000, restMs + 1000)) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline)
        throw new Error(`waited ${seconds} s for ${what}: ${(error as Error).message}`, { cause: error });
      await sleep(restMs);
    }
  }
}
