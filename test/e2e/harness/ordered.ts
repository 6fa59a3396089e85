/** Runs OrderedClient.java against a plain cluster. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PlainCluster } from './plain';
import { launch, run } from './shell';

export const ORDERED_CLIENT = join(__dirname, 'OrderedClient.java');

/** The numbers that a client sent or got, in order, by queue. */
export function numbersIn(output: string, verb: 'sent' | 'got') {
  const numbers: Record<string, number[]> = {};
  for (const [, queue, number] of output.matchAll(new RegExp(`^${verb} (\\d+) (\\d+)$`, 'gm')))
    (numbers[queue] ??= []).push(Number(number));
  return numbers;
}

/** The arguments of a command that the CLI has printed, none of which needs quotes. */
export const argumentsOf = (command: string) => command.split(' ').slice(2);

export class OrderedClients {
  private readonly started: ReturnType<typeof launch>[] = [];

  constructor(private readonly cluster: PlainCluster) {}

  /** Of all of them, in the order in which they were started. */
  get output() {
    return this.started.map(({ result }) => result.stdout).join('');
  }

  async compile() {
    await run(
      this.cluster.javaCommand('com.sun.tools.javac.Main', '-proc:none', '-d', this.cluster.dir, ORDERED_CLIENT),
    );
  }

  start(topic: string, ...args: string[]) {
    const { dir, nameServer, login } = this.cluster;
    const file = join(dir, `stop-${this.started.length}`);
    const client = ['OrderedClient', nameServer, login.accessKey, login.secretKey, topic, file, ...args];
    const started = launch(this.cluster.javaCommand(...client), { mayFail: true });
    this.started.push(started);
    const stop = () => (writeFileSync(file, ''), started.done);
    return { ...started, stop, mend: () => writeFileSync(`${file}.mended`, '') };
  }

  killAll() {
    for (const { child } of this.started) child.kill('SIGKILL');
  }
}
