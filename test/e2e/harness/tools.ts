import { ChildProcess } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually, launch, ON_LAB, ROOT, run } from './shell';
import type { Site } from './site';

const JAVA =
  'exec java -Xmx512m -XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote -Duser.home=/tmp -Drocketmq.home.dir=/tmp -cp "/tmp:$ROCKETMQ_HOME/lib/*" "$@"';

export const MQADMIN = 'org.apache.rocketmq.tools.command.MQAdminStartup';

export interface LedgerResult {
  acknowledged: number;
  lost: number;
  notStored: number;
  outOfOrder: number;
  failedSends: number;
  longestGapMs: number;
}

export function findingsOf(output: string): Record<string, string> {
  if (output.includes('Exception')) throw new Error(`the probe failed:\n${output.slice(0, 3000)}`);
  return Object.fromEntries([...output.matchAll(/^= (\S+) (.*)$/gm)].map(([, key, value]) => [key, value]));
}

/** RocketMQ's own tools, in a pod beside the cluster: the check from outside on what the product did. */
export class Tools {
  /** For every Java client, such as those that turn on TLS. */
  flags: string[] = [];
  private ready?: Promise<void>;
  private readonly running = new Set<ChildProcess>();

  constructor(private readonly site: Site) {}

  /** Starts the pod and compiles the lab's Java clients in it, once. */
  start() {
    return (this.ready ??= (async () => {
      const lab = join(ROOT, 'test/lab');
      const sources = readdirSync(lab).filter((file) => file.endsWith('.java'));
      const data = Object.fromEntries(sources.map((file) => [file, readFileSync(join(lab, file), 'utf8')]));
      await this.site.applyObjects([{ apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'tools' }, data }, POD]);
      await this.site.kubectl('wait', '--for=condition=Ready', 'pod/tools', '--timeout=5m');
      const compile =
        'javac -J-XX:TieredStopAtLevel=1 -nowarn -proc:none -d /tmp -cp "$ROCKETMQ_HOME/lib/*" /sources/*.java';
      await run(this.inPod(['bash', '-c', compile]));
    })());
  }

  stop() {
    for (const child of this.running) child.kill();
  }

  async java(args: string[], env: Record<string, string> = {}) {
    await this.start();
    return (await run(this.javaCommand(args, env), { mayFail: true })).output;
  }

  async write(path: string, input: string) {
    await this.start();
    await run(this.inPod(['bash', '-c', 'cat >"$0"', path]), { input });
  }

  /** Makes mqadmin sign its calls. */
  async login(accessKey: string, secretKey: string) {
    await this.start();
    await run(this.inPod(['mkdir', '-p', '/tmp/conf']));
    await this.write('/tmp/conf/tools.yml', JSON.stringify({ accessKey, secretKey }));
  }

  /** The findings of one of the experiments in test/lab/Probe.java. */
  async probe(args: string[], env: Record<string, string> = {}): Promise<Record<string, string>> {
    return findingsOf(await this.java(['Probe', ...args], env));
  }

  /** mqadmin exits with 0 whatever happens, so a stack trace is what counts as failure. */
  async mqadmin(...args: string[]) {
    const call = () => this.java([MQADMIN, ...args]);
    let output = await call();
    // On two busy cores its own start-up can use up its five seconds.
    for (let retry = 0; retry < 2 && /RemotingTimeoutException|call timeout/.test(output); retry++)
      output = await call();
    if (/Exception|^usage:/m.test(output)) throw new Error(`mqadmin ${args.join(' ')}:\n${output.slice(0, 3000)}`);
    return output;
  }

  /** The brokers that one name server knows. */
  async clusterList(nameServer: string) {
    const rows = (await this.mqadmin('clusterList', '-n', nameServer)).matchAll(
      /^(\S+) +(\S+) +(\d+) +(\S+:\d+) +(\S+)/gm,
    );
    return [...rows].map(([, cluster, group, id, address, version]) => ({
      cluster,
      group,
      id: Number(id),
      address,
      version,
    }));
  }

  async brokerConfig(address: string): Promise<Record<string, string>> {
    const output = await this.mqadmin('getBrokerConfig', '-n', 'unused:9876', '-b', address);
    return Object.fromEntries(
      [...output.matchAll(/^(\w+) *= {2}(.*)$/gm)].map(([, key, value]) => [key, value.trim()]),
    );
  }

  /** Starts the ledger, and resolves once it is sending. `finish` stops it and gives its accounts. */
  async ledger(nameServer: string, topic: string, group: string, env: Record<string, string> = {}) {
    await this.start();
    const stopFile = `/tmp/stop-${randomBytes(4).toString('hex')}`;
    const command = this.javaCommand(['Ledger', nameServer, topic, group, '3600', stopFile], env);
    return this.keepAccounts(launch(command, { mayFail: true }), () => this.write(stopFile, ''));
  }

  /** Follows any client that reports as the ledger does. */
  async keepAccounts({ child, result, done }: ReturnType<typeof launch>, stop: () => unknown) {
    this.running.add(child);
    const sending = () => /^sending$/m.test(result.stdout);
    await eventually('the ledger to send', 120, () => {
      if (!sending() && child.exitCode === null) throw new Error(result.output);
    });
    if (!sending()) throw new Error(`the ledger ended before it sent:\n${result.output}`);
    return {
      finish: async (label: string): Promise<LedgerResult> => {
        await stop();
        const { stdout, output } = await done;
        const line = stdout.split('\n').find((text) => text.startsWith('{'));
        if (!line) throw new Error(`the ledger gave no accounts:\n${output}`);
        this.site.note(`ledger: ${label}`, JSON.parse(line));
        const missed = output.match(/^never received: .*/gm);
        if (missed) this.site.note('never received', missed);
        return JSON.parse(line);
      },
    };
  }

  private javaCommand(args: string[], env: Record<string, string>) {
    return this.inPod([
      'env',
      ...Object.entries(env).map(([name, value]) => `${name}=${value}`),
      'bash',
      '-c',
      JAVA,
      '-',
      ...this.flags,
      ...args,
    ]);
  }

  private inPod(command: string[]) {
    return ['kubectl', '-n', this.site.namespace, 'exec', '-i', 'tools', '--', ...command];
  }
}

const POD = {
  apiVersion: 'v1',
  kind: 'Pod',
  metadata: { name: 'tools' },
  spec: {
    terminationGracePeriodSeconds: 1,
    securityContext: { runAsNonRoot: true, runAsUser: 3000, seccompProfile: { type: 'RuntimeDefault' } },
    containers: [
      {
        name: 'tools',
        // The lab's Java 8 has no compiler.
        image: ON_LAB ? 'java17/rocketmq:5.5.0' : 'apache/rocketmq:5.5.0',
        command: ['sleep', 'infinity'],
        resources: { requests: { cpu: '20m' } },
        securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
        volumeMounts: [
          { name: 'tmp', mountPath: '/tmp' },
          { name: 'sources', mountPath: '/sources' },
        ],
      },
    ],
    volumes: [
      { name: 'tmp', emptyDir: {} },
      { name: 'sources', configMap: { name: 'tools' } },
    ],
  },
};
