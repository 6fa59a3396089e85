/** RocketMQ as someone else runs it: plain processes with their own config files, on one of the lab's networks. */
import { ChildProcess, execFileSync } from 'node:child_process';
import { randomBytes, randomInt } from 'node:crypto';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { formatProperties } from '../../../lib/support/properties';
import { Authority } from './authority';
import { NODE_ADDRESS } from './outside';
import { CACHE, eventually, launch, ON_LAB, provide, ROOT, run, RunOptions } from './shell';
import { MQADMIN } from './tools';

const QUICK_JVM = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-Xmx512m'];

/** The first of a hundred that no other test's cluster has, below those that the kernel hands out. */
function freePorts(network: string): number {
  const taken = ON_LAB ? execFileSync(join(ROOT, 'test/lab/lab'), [network, 'ss', '-tan']).toString() : '';
  const hundred = 120 + randomInt(180);
  return new RegExp(`:${hundred}\\d\\d\\b`).test(taken) ? freePorts(network) : 100 * hundred;
}

type Version = '4.9.7' | '5.5.0';

const classPathOf = (version: Version) => join(CACHE, `home/rocketmq/rocketmq-${version}/lib/*`);

/** Starts a class or a source file with a version's stock client, which keeps its settings and logs in `home`. */
export function stockJava(version: Version, home: string, tls = false) {
  const settings = [`-Duser.home=${home}`, `-Drocketmq.home.dir=${home}`, `-Dtls.enable=${tls}`];
  return ['java', ...QUICK_JVM, ...settings, '-cp', `${home}:${classPathOf(version)}`];
}

/** RocketMQ 4 does not start without these files. */
export function writeLogSettings(home: string) {
  mkdirSync(join(home, 'conf'), { recursive: true });
  const logging = `<configuration><appender name="F" class="ch.qos.logback.core.FileAppender"><file>${home}/server.log</file>
    <encoder><pattern>%d %p %m%n</pattern></encoder></appender><root level="WARN"><appender-ref ref="F"/></root></configuration>`;
  for (const part of ['namesrv', 'broker', 'tools']) writeFileSync(join(home, `conf/logback_${part}.xml`), logging);
}

export interface PlainOptions {
  version: Version;
  /** Runs on the node's address, which pods and `lab outside` reach, in place of the loopback of `lab run`. */
  onNode?: boolean;
  /** ACL 1.0 on 4.9.7, and ACL 2.0 on 5.5.0. */
  auth?: boolean;
  tls?: boolean;
  groups?: number;
  /** For each group. */
  replicas?: number;
  /** More settings for every broker. */
  config?: Record<string, string>;
  /** For plain_acl.yml, beside the admin. */
  accounts?: object[];
  /** What every broker finds in its store's config folder at its first start, by file name. */
  stored?: Record<string, object>;
}

export class PlainCluster {
  readonly cluster = 'old';
  readonly dir = join(ROOT, 'test/e2e/output', `plain-${randomBytes(2).toString('hex')}`);
  readonly login = { accessKey: 'rocketadmin', secretKey: randomBytes(8).toString('hex') };
  readonly nameServer: string;
  /** The network that its servers and tools run in. */
  readonly from?: 'node';
  private readonly host: string;
  private readonly firstPort: number;
  readonly brokers: { group: string; id: number; address: string; home: string }[] = [];
  /** The file of the authority that signed the servers' certificate. */
  caPath?: string;
  private readonly servers = new Map<string, ChildProcess>();
  private readonly outputs = new Map<string, { output: string }>();
  private readonly generatedConfigs = new Map<string, string>();

  constructor(readonly options: PlainOptions) {
    this.from = options.onNode ? 'node' : undefined;
    this.host = options.onNode ? NODE_ADDRESS : '127.0.0.1';
    this.firstPort = freePorts(this.from ?? 'run');
    this.nameServer = `${this.host}:${this.firstPort}`;
  }

  get classPath() {
    return classPathOf(this.options.version);
  }

  /** What the CLI signs with. */
  get env(): Record<string, string> {
    const { accessKey, secretKey } = this.login;
    return this.options.auth ? { ROCKETMQ_ACCESS_KEY: accessKey, ROCKETMQ_SECRET_KEY: secretKey } : {};
  }

  /** What leads the CLI to this cluster. */
  get flags() {
    return ['--name-server', this.nameServer, ...(this.caPath ? ['--tls-ca', this.caPath] : [])];
  }

  async start() {
    const { version, tls, groups = 1, replicas = 0 } = this.options;
    if (version === '4.9.7') await provide('rocketmq-4');
    else execFileSync(join(ROOT, 'test/lab/bin/rocketmq-java'), ['-version'], { stdio: 'ignore' });
    this.makeHome(this.dir);
    if (tls) {
      const authority = new Authority(this.dir);
      authority.issue('tls', [this.host]);
      this.caPath = authority.path;
    }
    writeFileSync(join(this.dir, 'server.conf'), `listenPort=${this.firstPort}\n`);
    this.serve(this.nameServer, 'namesrv.NamesrvStartup', this.dir);
    await this.awaitBoot(this.nameServer);
    for (let group = 0; group < groups; group++)
      for (let id = 0; id <= replicas; id++) this.addBroker(`broker-${'abcdefgh'[group]}`, id);
    for (const { address } of this.brokers) await this.awaitBoot(address);
    await eventually('every broker to register', 90, async () => {
      const list = await this.mqadmin('clusterList');
      if (!this.brokers.every(({ address }) => list.includes(address))) throw new Error(list);
    });
  }

  cli(args: string[], options: RunOptions = {}) {
    const command = ['node', join(ROOT, 'build/lib/cli/main.js'), ...args, ...this.flags];
    return run(command, { mayFail: true, from: this.from, ...options, env: { ...this.env, ...options.env } });
  }

  /** A class or a source file, with this version's stock client. */
  javaCommand(...args: string[]) {
    return [...stockJava(this.options.version, this.dir, !!this.caPath), ...args];
  }

  /** This version's own, signed as the admin. It exits with 0 whatever happens, so a stack trace counts as failure. */
  async mqadmin(command: string, ...args: string[]) {
    for (let tries = 1; ; tries++) {
      const { output } = await run(this.javaCommand(MQADMIN, command, '-n', this.nameServer, ...args), {
        from: this.from,
      });
      if (!/^\s+at org\.apache/m.test(output)) return output;
      // It waits a few seconds for a reply, which a busy machine exceeds. The write may have been done all the same.
      if (tries > 1 && /is existed/.test(output)) return output;
      if (tries === 5 || !/Remoting(Timeout|Connect)Exception/.test(output))
        throw new Error(`mqadmin ${command}:\n${output.slice(0, 3000)}`);
    }
  }

  async stop() {
    await Promise.all([...this.servers.keys()].map((address) => this.stopServer(address)));
  }

  async stopServer(address: string, signal: NodeJS.Signals = 'SIGKILL') {
    const child = this.servers.get(address)!;
    if (child.exitCode === null && child.signalCode === null)
      await new Promise((ended) => child.once('exit', ended).kill(signal));
  }

  /**
   * Stops a broker gracefully and starts it again. A broker writes every changed setting to its config file, and a
   * Helm chart generates that file anew at each start.
   */
  async restartBroker(address: string, config: 'persisted' | 'generated') {
    const { home } = this.brokers.find((broker) => broker.address === address)!;
    await this.stopServer(address, 'SIGTERM');
    if (config === 'generated') writeFileSync(join(home, 'server.conf'), this.generatedConfigs.get(address)!);
    this.serve(address, 'broker.BrokerStartup', home);
    await this.awaitBoot(address);
  }

  private addBroker(group: string, id: number) {
    const { version, auth, config, stored = {} } = this.options;
    const port = this.firstPort + 10 + 5 * this.brokers.length;
    const [address, home] = [`${this.host}:${port}`, join(this.dir, `${group}-${id}`)];
    this.makeHome(home);
    const settings = {
      brokerClusterName: this.cluster,
      brokerName: group,
      brokerId: String(id),
      brokerRole: id === 0 ? 'ASYNC_MASTER' : 'SLAVE',
      brokerIP1: this.host,
      brokerIP2: this.host,
      listenPort: String(port),
      namesrvAddr: this.nameServer,
      mappedFileSizeCommitLog: String(64 << 20),
      diskMaxUsedSpaceRatio: '95',
      ...(auth && (version === '4.9.7' ? { aclEnable: 'true' } : this.acl2(home))),
      ...config,
    };
    this.generatedConfigs.set(address, formatProperties(settings));
    writeFileSync(join(home, 'server.conf'), formatProperties(settings));
    mkdirSync(join(home, 'store/config'), { recursive: true });
    for (const [name, content] of Object.entries(stored))
      writeFileSync(join(home, 'store/config', name), JSON.stringify(content));
    this.brokers.push({ group, id, address, home });
    this.serve(address, 'broker.BrokerStartup', home);
  }

  private acl2(home: string) {
    const { accessKey: username, secretKey: password } = this.login;
    const providers = 'org.apache.rocketmq.auth';
    return {
      authenticationEnabled: 'true',
      authorizationEnabled: 'true',
      authenticationMetadataProvider: `${providers}.authentication.provider.LocalAuthenticationMetadataProvider`,
      authorizationMetadataProvider: `${providers}.authorization.provider.LocalAuthorizationMetadataProvider`,
      authConfigPath: join(home, 'auth'),
      initAuthenticationUser: JSON.stringify({ username, password }),
      innerClientAuthenticationCredentials: JSON.stringify(this.login),
    };
  }

  private makeHome(home: string) {
    const write = (name: string, text: string) => writeFileSync(join(home, 'conf', name), text);
    writeLogSettings(home);
    if (!this.options.auth) return;
    write('tools.yml', JSON.stringify(this.login));
    const accounts = [{ ...this.login, admin: true }, ...(this.options.accounts ?? [])];
    write('plain_acl.yml', JSON.stringify({ globalWhiteRemoteAddresses: [], accounts }));
  }

  private serve(address: string, main: string, home: string) {
    const tls = this.caPath
      ? {
          'tls.enable': true,
          'tls.test.mode.enable': false,
          'tls.client.authServer': true,
          'tls.client.trustCertPath': this.caPath,
          'tls.server.mode': 'enforcing',
          'tls.server.certPath': join(this.dir, 'tls.crt'),
          'tls.server.keyPath': join(this.dir, 'tls.key'),
        }
      : {};
    const settings = Object.entries({ 'user.home': home, 'rocketmq.home.dir': home, ...tls });
    const { child, result } = launch(
      [
        ...[join(CACHE, 'java8/bin/java'), ...QUICK_JVM, ...settings.map(([key, value]) => `-D${key}=${value}`)],
        ...['-cp', this.classPath, `org.apache.rocketmq.${main}`, '-c', join(home, 'server.conf')],
      ],
      { mayFail: true, from: this.from },
    );
    this.servers.set(address, child);
    this.outputs.set(address, result);
  }

  private awaitBoot(address: string) {
    return eventually(`the server at ${address}`, 180, () => {
      const { output } = this.outputs.get(address)!;
      if (!output.includes('boot success')) throw new Error(output);
    });
  }
}

/** Runs `work` on a cluster of its own, which is always stopped afterwards. Its files are kept if `work` fails. */
export async function withPlainCluster<T>(options: PlainOptions, work: (cluster: PlainCluster) => Promise<T>) {
  const cluster = new PlainCluster(options);
  const result = await cluster
    .start()
    .then(() => work(cluster))
    .finally(() => cluster.stop());
  rmSync(cluster.dir, { recursive: true });
  return result;
}
