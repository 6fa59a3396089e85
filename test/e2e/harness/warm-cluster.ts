import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { spawn } from 'node:child_process';
import { PlainCluster } from './plain';
import { ROOT } from './shell';

const MOST_TRIES = 8;

/** Runs every `mqadmin` and stock client in one JVM. A new JVM for each misses RocketMQ's timeouts on a busy machine. */
export class WarmCluster extends PlainCluster {
  private tools?: { child: ReturnType<typeof spawn>; lines: AsyncIterator<string> };

  override async mqadmin(command: string, ...args: string[]) {
    for (let tries = 1; ; tries++) {
      const output = await this.ask('mqadmin', command, '-n', this.nameServer, ...args);
      if (!/^\s+at org\.apache/m.test(output)) return output;
      if (tries === MOST_TRIES || !/Remoting\w+Exception/.test(output))
        throw new Error(`mqadmin ${command}:\n${output.slice(0, 3000)}`);
    }
  }

  /** WarmTools.java lists the steps. */
  client(user: string, password: string, ...steps: string[]) {
    return this.ask('client', this.nameServer, user, password, ...steps);
  }

  override async stop() {
    this.tools?.child.kill('SIGKILL');
    await super.stop();
  }

  private async ask(...words: string[]) {
    const { child, lines } = (this.tools ??= this.startTools());
    child.stdin!.write(`${words.join(' ')}\n`);
    let output = '';
    for (let line = await lines.next(); line.value !== '= end'; line = await lines.next()) {
      if (line.done) throw new Error(`the tools ended:\n${output}`);
      output += `${line.value}\n`;
    }
    return output;
  }

  private startTools() {
    const command = this.javaCommand(join(ROOT, 'test/e2e/harness/WarmTools.java'));
    const child = spawn(join(ROOT, 'test/lab/lab'), ['run', ...command], { stdio: ['pipe', 'pipe', 'inherit'] });
    return { child, lines: createInterface({ input: child.stdout })[Symbol.asyncIterator]() };
  }
}
