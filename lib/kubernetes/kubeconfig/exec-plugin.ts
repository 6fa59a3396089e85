/**
 * Runs credential plugins, such as `aws eks get-token`. The client library's runner tells a plugin nothing about the
 * call, and cannot be made to give up a token that the API server has refused.
 */
import { spawn } from 'node:child_process';
import * as z from 'zod/mini';
import { printable } from '../../support/text';
import { readYaml } from '../../support/yaml';
import { Cluster, Exec } from './entries';
import { readPem } from './pem';
import { Machine } from './settings';

/** Long enough for a login in a browser. */
const TIMEOUT_MINUTES = 5;
/** A token or a certificate with its key takes a few thousand. */
const MOST_CHARACTERS = 1_000_000;

const text = z.nullish(z.string());
const Status = z.object({ token: text, clientCertificateData: text, clientKeyData: text, expirationTimestamp: text });
const ExecCredential = z.object({ status: Status });
export type ExecStatus = z.infer<typeof Status>;

/** One run opens the same kubeconfig many times, and a plugin may take seconds or ask its user. */
const plugins = new Map<string, ExecPlugin>();

export class ExecPlugin {
  private status?: ExecStatus;
  private running?: Promise<ExecStatus>;

  static of(exec: Exec, cluster: Cluster, env: Machine['env']): ExecPlugin {
    const key = JSON.stringify([exec, cluster, env]);
    const plugin = plugins.get(key) ?? new ExecPlugin(exec, cluster, env);
    plugins.set(key, plugin);
    return plugin;
  }

  private constructor(
    private readonly exec: Exec,
    private readonly cluster: Cluster,
    private readonly env: Machine['env'],
  ) {}

  /** A credential is kept until it expires or is forgotten. Callers who come at once share one run. */
  async credential(): Promise<ExecStatus> {
    const hasExpired = Date.parse(this.status?.expirationTimestamp ?? '') <= Date.now();
    if (this.status && !hasExpired) return this.status;
    this.running ??= this.run()
      .then((output) => (this.status = this.parse(output)))
      .finally(() => (this.running = undefined));
    return this.running;
  }

  /** Several requests may be refused with one credential, and only the first of them may discard it. */
  forget(refused: ExecStatus): void {
    if (this.status === refused) this.status = undefined;
  }

  private run(): Promise<string> {
    const { command, args, interactiveMode, installHint } = this.exec;
    const interactive = interactiveMode !== 'Never' && process.stdin.isTTY === true;
    return new Promise((resolve, reject) => {
      const fail = (reason: string): void => reject(this.error(reason));
      if (interactiveMode === 'Always' && !interactive) return fail('has interactiveMode Always, and no terminal');
      const child = spawn(command, args ?? [], {
        env: this.environment(interactive),
        stdio: [interactive ? 'inherit' : 'ignore', 'pipe', interactive ? 'inherit' : 'pipe'],
      });
      const deadline = setTimeout(() => {
        child.kill('SIGKILL');
        fail(`did not finish within ${TIMEOUT_MINUTES} minutes`);
      }, TIMEOUT_MINUTES * 60_000).unref();
      let [output, errors] = ['', ''];
      child.stdout?.setEncoding('utf8').on('data', (chunk: string) => {
        if ((output += chunk).length <= MOST_CHARACTERS) return;
        child.stdout?.destroy();
        child.kill('SIGKILL');
        fail(`printed more than ${MOST_CHARACTERS} characters`);
      });
      child.stderr?.setEncoding('utf8').on('data', (chunk: string) => {
        // It may be the address at which the plugin waits for its user.
        process.stderr.write(chunk);
        errors = (errors + chunk).slice(-500);
      });
      child.on('error', ({ code, message }: NodeJS.ErrnoException) =>
        fail(code === 'ENOENT' ? `is not installed${aside(installHint)}` : `could not be started${aside(message)}`),
      );
      child.on('close', (code, signal) => {
        clearTimeout(deadline);
        if (code === 0) resolve(output);
        else fail(`ended with ${signal ?? `exit code ${code}`}${aside(errors)}`);
      });
    });
  }

  private environment(interactive: boolean): NodeJS.ProcessEnv {
    const { apiVersion, env, provideClusterInfo } = this.exec;
    const request = {
      kind: 'ExecCredential',
      apiVersion: apiVersion || 'client.authentication.k8s.io/v1beta1',
      spec: { interactive, cluster: provideClusterInfo ? clusterInfo(this.cluster) : undefined },
    };
    const own = Object.fromEntries((env ?? []).map(({ name, value }) => [name, value ?? '']));
    return { ...this.env, ...own, KUBERNETES_EXEC_INFO: JSON.stringify(request) };
  }

  private parse(output: string): ExecStatus {
    let status: ExecStatus | undefined;
    try {
      status = ExecCredential.parse(readYaml('its output', output)[0]?.value).status;
    } catch {
      // Output that cannot be read gets the same error as output with no credential.
    }
    if (status?.token || (status?.clientCertificateData && status.clientKeyData)) return status;
    throw this.error('printed no ExecCredential with a token, or with a certificate and its key');
  }

  private error(reason: string): Error {
    return new Error(`its command ${printable(this.exec.command)} ${reason}`);
  }
}

const aside = (words: string | null | undefined): string =>
  words?.trim() ? ` (${printable(words.trim().replace(/\s+/g, ' '))})` : '';

function clusterInfo(cluster: Cluster): object {
  const ca = readPem(cluster, 'certificate-authority');
  return {
    server: cluster.server,
    'tls-server-name': cluster['tls-server-name'] || undefined,
    'insecure-skip-tls-verify': cluster['insecure-skip-tls-verify'] || undefined,
    'certificate-authority-data': ca && Buffer.from(ca).toString('base64'),
    'proxy-url': cluster['proxy-url'] || undefined,
    config: cluster.extensions?.find(({ name }) => name === 'client.authentication.k8s.io/exec')?.extension ?? null,
  };
}
