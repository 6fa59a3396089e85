import type { KubeConfig } from '@kubernetes/client-node' with { 'resolution-mode': 'import' };
import { existsSync } from 'node:fs';
import { RequestOptions } from 'node:https';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import { messageOf } from '../model/text';
import { ClusterAccess } from './access';
import { forwardedStream } from './port-forward';

/** How long credentials and their connections are kept. A token that expires is noticed after this at the latest. */
const REUSE_MS = 5000;

export interface KubeSettings {
  /** A path, or the file's contents. @default KUBECONFIG, then ~/.kube/config */
  readonly kubeconfig?: string;
  /** @default the current context */
  readonly context?: string;
}

/** Access from outside the cluster. Pods are reached through the API server's port-forward and nothing else. */
export async function kubeconfigAccess({ kubeconfig, context }: KubeSettings): Promise<ClusterAccess> {
  const { KubeConfig, PortForward } = await import('./client-node.mjs');
  const config = load(() => new KubeConfig(), kubeconfig || process.env.KUBECONFIG || '~/.kube/config');
  const wanted = context || config.getCurrentContext();
  if (!config.getContextObject(wanted)) {
    const known = config.getContexts().map(({ name }) => name);
    throw new Error(`the kubeconfig has no context "${wanted ?? ''}"; choose one of: ${known.join(', ') || '(none)'}`);
  }
  config.setCurrentContext(wanted);
  const server = config.getCurrentCluster()?.server;
  if (!server) throw new Error(`context "${wanted}" names a cluster that the kubeconfig lacks; add it`);

  const forward = new PortForward(config);
  let current: { readonly since: number; readonly options: Promise<RequestOptions> } | undefined;
  return {
    server,
    credentials() {
      if (!current || performance.now() - current.since > REUSE_MS)
        current = { since: performance.now(), options: requestOptions(config) };
      return current.options;
    },
    dial: ({ namespace, name }, port) =>
      forwardedStream((output, errors, input) => forward.portForward(namespace, name, [port], output, errors, input)),
  };
}

async function requestOptions(config: KubeConfig): Promise<RequestOptions> {
  const options: RequestOptions = {};
  await config.applyToHTTPSOptions(options);
  // The library's agent would shake hands again for every request.
  if (typeof options.agent === 'object') Object.assign(options.agent, { keepAlive: true });
  return options;
}

/** The library's own default falls back to localhost:8080 when it finds no file, so the search is done here. */
function load(create: () => KubeConfig, source: string): KubeConfig {
  const config = create();
  if (/\n|^\s*\{/.test(source)) {
    parsing('the given kubeconfig', () => config.loadFromString(source));
    return config;
  }
  const files = source.split(delimiter).map((path) => path.replace(/^~(?=[/\\])/, () => join(homedir())));
  const found = files.filter((file) => existsSync(file));
  if (found.length === 0) throw new Error(`no kubeconfig at ${source}; set KUBECONFIG or name a file that exists`);
  const parts = found.map((file) => {
    const part = create();
    parsing(file, () => part.loadFromFile(file));
    return part;
  });
  // Lookups take the first entry of a name, which is kubectl's rule for merging.
  config.loadFromOptions({
    clusters: parts.flatMap((part) => part.clusters),
    users: parts.flatMap((part) => part.users),
    contexts: parts.flatMap((part) => part.contexts),
    currentContext: parts.find((part) => part.currentContext)?.currentContext ?? '',
  });
  return config;
}

function parsing(place: string, parse: () => void): void {
  try {
    parse();
  } catch (error) {
    // The lines after the first quote the file, which holds credentials.
    throw new Error(`${place} is not a valid kubeconfig: ${messageOf(error).split('\n')[0]}`);
  }
}
