import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CACHE, launch, provide, ROOT, run } from './shell';
import { Site } from './site';
import { findingsOf } from './tools';

export const NODE_ADDRESS = '10.240.0.1';

type Env = Record<string, string>;

/** Stock clients on a network that reaches only the node's address and load balancers, and has no DNS. */
export class Outside {
  private compiled?: Promise<unknown>;

  /** With `ca` they speak TLS, and check the server's certificate against that file. */
  constructor(
    private readonly site: Site,
    private readonly ca?: string,
  ) {}

  /** One of the experiments in test/lab/Probe.java. */
  async java(args: string[], env: Env = {}) {
    const { dir } = this.site;
    const quick = '-XX:TieredStopAtLevel=1';
    this.compiled ??= run([
      'rocketmq-java',
      quick,
      'com.sun.tools.javac.Main',
      '-nowarn',
      '-proc:none',
      '-d',
      dir,
      join(ROOT, 'test/lab/Probe.java'),
    ]);
    await this.compiled;
    const tls = ['enable=true', 'test.mode.enable=false', 'client.authServer=true', `client.trustCertPath=${this.ca}`];
    const flags = this.ca ? tls.map((setting) => `-Dtls.${setting}`) : [];
    const options = { from: 'outside', env: { ...env, CLASSPATH: dir }, mayFail: true } as const;
    return findingsOf((await run(['rocketmq-java', quick, ...flags, 'Probe', ...args], options)).output);
  }

  /** One of the experiments in test/lab/grpc/probe.js. */
  async grpc(args: string[], env: Env = {}) {
    const { code, stdout, output } = await this.launchGrpc(args, env).done;
    if (code !== 0) throw new Error(`the gRPC probe failed:\n${output.slice(-3000)}`);
    return JSON.parse(stdout);
  }

  /** Runs test/lab/grpc/FailingConsumer.java, which always speaks TLS. */
  async failingConsumer(args: string[], env: Env) {
    await provide('grpc-java');
    const jar = join(CACHE, 'rocketmq-client-java.jar');
    const java = ['java', '-XX:TieredStopAtLevel=1', `-Duser.home=${this.site.dir}`, '-cp', jar];
    const source = join(ROOT, 'test/lab/grpc/FailingConsumer.java');
    return findingsOf((await run([...java, source, ...args], { from: 'outside', env })).stdout);
  }

  grpcLedger(endpoint: string, topic: string, group: string, env: Env = {}) {
    const stopFile = join(this.site.dir, 'stop-grpc');
    return this.site.tools.keepAccounts(this.launchGrpc([endpoint, 'ledger', topic, group, stopFile], env), () =>
      writeFileSync(stopFile, ''),
    );
  }

  private launchGrpc(args: string[], env: Env) {
    return launch(['node', join(ROOT, 'test/lab/grpc/probe.js'), ...args], {
      from: 'outside',
      env: { ...env, ...(this.ca && { PROBE_TLS: '1', GRPC_DEFAULT_SSL_ROOTS_FILE_PATH: this.ca }) },
      mayFail: true,
    });
  }
}
