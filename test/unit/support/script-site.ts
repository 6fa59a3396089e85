/** A directory in which a broker's real start script runs. Only the broker's own JVM is a stand-in. */
import { ChildProcess, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { find, synth } from './charts';
import { SEGMENT } from './stores';

const JAVA = spawnSync('bash', ['-c', 'command -v java'], { encoding: 'utf8' }).stdout.trim();
export const HAS_JAVA = JAVA !== '';
export const STARTED = 'the broker starts';

const config = { mappedFileSizeCommitLog: 131_072, maxMessageSize: 16_384 };
let files: Record<string, string> | undefined;

export class ScriptSite {
  readonly dir = mkdtempSync(join(tmpdir(), 'start-'));
  readonly store = join(this.dir, 'store');
  private readonly children: ChildProcess[] = [];

  constructor(
    readonly env: Record<string, string> = {},
    asksForMaster = false,
  ) {
    files ??= find(synth({ brokers: { clusterMode: 'STATIC', config } }), 'ConfigMap', 'mq-0').data;
    for (const [name, text] of Object.entries(files!)) this.write(`server/${name}`, text);
    this.append('server/server.conf', `mappedFileSizeCommitLog=${SEGMENT}\n`);
    this.write('lib/rocketmq.jar', '');
    this.write(
      'bin/java',
      `#!/bin/sh\ncase "$*" in *server.conf.jar*) exec ${JAVA} -XX:TieredStopAtLevel=1 "$@";; esac\necho ${STARTED}`,
    );
    chmodSync(join(this.dir, 'bin/java'), 0o755);
    if (asksForMaster) return;
    // The script finds a master only where a test says so, and dials only loopback.
    this.append('server/store.sh', 'master_host() { echo 127.0.0.1; }\n');
    this.append('server/store.sh', `has_master() { [[ -f $TMPDIR/master ]]; }\nfetch_first_message() { :; }\n`);
  }

  write(path: string, text: string) {
    mkdirSync(join(this.dir, path, '..'), { recursive: true });
    writeFileSync(join(this.dir, path), text);
  }

  append(path: string, text: string) {
    writeFileSync(join(this.dir, path), text, { flag: 'a' });
  }

  read(path: string) {
    return readFileSync(join(this.dir, path), 'utf8');
  }

  run(args: string[], env: Record<string, string> = {}) {
    const child = spawn('bash', [join(this.dir, 'server/server.sh'), ...args], {
      detached: true,
      env: {
        PATH: `${this.dir}/bin:${process.env.PATH}`,
        TMPDIR: this.dir,
        ROCKETMQ_HOME: this.dir,
        STORE: this.store,
        POD_NAME: 'mq-0-master-0',
        POD_IP: '10.0.0.7',
        BROKER_NAME: 'mq-0',
        BROKER_MODE: 'STATIC',
        BROKER_LAYOUT: 'STATIC mode on claims named broker-storage-*',
        BROKER_VERSION: '5.5.0',
        BROKER_ID: '0',
        BROKER_ROLE: 'SYNC_MASTER',
        ...this.env,
        ...env,
      },
    });
    this.children.push(child);
    let output = '';
    let hasEnded = false;
    for (const stream of [child.stdout, child.stderr])
      stream.on('data', (text) => ((output += text), child.emit('said')));
    const ended = once(child, 'close').then(([code]) => ((hasEnded = true), code as number));
    /** Gives the first line that matches, as soon as it has been written. */
    const says = async (line: RegExp) => {
      const found = () =>
        output
          .split('\n')
          .slice(0, -1)
          .find((one) => line.test(one));
      while (!found() && !hasEnded) await Promise.race([once(child, 'said'), ended]);
      if (!found()) throw new Error(`the script ended without ${line}:\n${output}`);
      return found()!;
    };
    return { ended, says, output: () => output };
  }

  remove() {
    for (const { pid, exitCode } of this.children) if (exitCode === null) process.kill(-pid!, 'SIGKILL');
    rmSync(this.dir, { recursive: true, force: true, maxRetries: 3 });
  }
}
