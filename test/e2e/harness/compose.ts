/** A Compose file with no Docker engine: Compose resolves it, and its own commands run as plain processes under `lab run`. */
import { execFileSync } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { CACHE, eventually, launch, provide, ROOT, run } from './shell';

export class Container {
  /** Below the ports that the kernel hands out, and above those of plain clusters. */
  private readonly firstPort = 30_000 + 20 * randomInt(130);
  readonly ports = {
    ROCKETMQ_NAME_SERVER_PORT: String(this.firstPort),
    ROCKETMQ_BROKER_PORT: String(this.firstPort + 5),
    ROCKETMQ_GRPC_PORT: String(this.firstPort + 10),
    ROCKETMQ_REMOTING_PORT: String(this.firstPort + 11),
  };
  readonly nameServer = `127.0.0.1:${this.ports.ROCKETMQ_NAME_SERVER_PORT}`;
  readonly grpc = `127.0.0.1:${this.ports.ROCKETMQ_GRPC_PORT}`;
  readonly remoting = `127.0.0.1:${this.ports.ROCKETMQ_REMOTING_PORT}`;
  private running?: ReturnType<typeof launch>;

  constructor(readonly file: string) {}

  /** The service, as `docker compose config` gives it. */
  async service(variables: Record<string, string> = {}) {
    await provide('compose');
    const command = [join(CACHE, 'compose/bin/docker-compose'), '-f', this.file, 'config', '--format', 'json'];
    const { stdout, output } = await run(command, { env: { ...this.ports, ...variables } });
    expect(output).toBe(stdout);
    // Its output is a Compose file again, so each `$` is still doubled.
    return JSON.parse(stdout.replaceAll('$$', () => '$')).services.rocketmq;
  }

  /** Starts the entry point with what the image would give it, and gives the health check. */
  async launch(variables: Record<string, string> = {}) {
    const { image, entrypoint, environment, healthcheck } = await this.service(variables);
    const version = image.split(':')[1];
    execFileSync(join(ROOT, 'test/lab/bin/rocketmq-java'), ['-version'], {
      stdio: 'ignore',
      env: { ...process.env, ROCKETMQ_VERSION: version },
    });
    const env = {
      ...environment,
      DATA: join(dirname(this.file), 'volume'),
      ROCKETMQ_HOME: join(CACHE, `home/rocketmq/rocketmq-${version}`),
      PATH: `${join(CACHE, 'java8/bin')}:/usr/bin:/bin`,
    };
    mkdirSync(env.DATA, { recursive: true });
    const isHealthy = async () => (await run(healthcheck.test.slice(1), { env, mayFail: true })).code === 0;
    this.running = launch(entrypoint, { env, mayFail: true });
    return { ...this.running, isHealthy };
  }

  /** As `docker compose up --wait`. */
  async up(variables: Record<string, string> = {}) {
    const started = await this.launch(variables);
    await eventually('the health check to pass', 360, async () => {
      if (started.child.exitCode === null && !(await started.isHealthy())) throw new Error(started.result.output);
    });
    if (started.child.exitCode !== null) throw new Error(started.result.output);
    return started;
  }

  async stop() {
    this.running?.child.kill('SIGTERM');
    return this.running?.done;
  }
}
