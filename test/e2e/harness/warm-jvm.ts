import { ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { ROOT } from './shell';

const MOST_TRIES = 8;

export const WARM_TOOLS = join(__dirname, 'WarmTools.java');

/** A JVM that stays up, and answers each line of its input with some lines and then "= end". */
export class WarmJvm {
  private readonly child: ChildProcessWithoutNullStreams;
  private readonly lines: AsyncIterator<string>;
  private errors = '';

  constructor(command: string[], network: 'run' | 'node' = 'run') {
    this.child = spawn(join(ROOT, 'test/lab/lab'), [network, ...command]);
    this.child.stdin.on('error', () => undefined);
    this.child.stderr.setEncoding('utf8').on('data', (text) => (this.errors += text));
    this.lines = createInterface({ input: this.child.stdout })[Symbol.asyncIterator]();
  }

  /** Takes one question at a time. */
  async ask(...words: string[]) {
    this.child.stdin.write(`${words.join(' ')}\n`);
    let output = '';
    for (let line = await this.lines.next(); line.value !== '= end'; line = await this.lines.next()) {
      if (line.done) throw new Error(`the JVM ended:\n${output}${this.errors.slice(-6000)}`);
      output += `${line.value}\n`;
    }
    return output;
  }

  /** For a JVM that runs WarmTools.java. A stack trace counts as failure. */
  async mqadmin(command: string, ...args: string[]) {
    for (let tries = 1; ; tries++) {
      const output = await this.ask('mqadmin', command, ...args);
      if (!/^\s+at org\.apache/m.test(output)) return output;
      if (tries === MOST_TRIES || !/Remoting\w+Exception/.test(output))
        throw new Error(`mqadmin ${command}:\n${output.slice(0, 3000)}`);
    }
  }

  stop() {
    this.child.kill('SIGKILL');
  }
}
