/** Chooses the cluster and the user, by the rules of client-go's `tools/clientcmd`. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { hostPort } from '../../model/names';
import { printable, some } from '../../support/text';
import { Cluster, Context, describe, fieldsOf, User, withAbsolutePaths } from './entries';
import { Entry, Kubeconfig, readKubeconfig, Section, whyMissing } from './files';
import { KubeSettings, Machine } from './settings';

export interface Selection {
  readonly cluster: Cluster;
  readonly user: User;
  /** For messages. */
  readonly places: { readonly cluster: string; readonly user: string };
  /** What was chosen from the kubeconfig. A pod's service account has none. */
  readonly entries?: { readonly context: Entry; readonly cluster: Entry; readonly user?: Entry };
}

export function select({ kubeconfig, context }: KubeSettings, machine: Machine): Selection {
  const source = kubeconfig || machine.env.KUBECONFIG || '~/.kube/config';
  const config = readKubeconfig(source, machine.home);
  const wanted = context || config.currentContext;
  // Whoever names a kubeconfig or a context does not mean the cluster that they happen to run in.
  const account = kubeconfig || wanted ? undefined : serviceAccount(machine);
  if (account) return account;
  if (!config.exists) throw new Error(whyMissing(source));
  return fromContext(config, wanted);
}

function fromContext({ entries }: Kubeconfig, wanted: string | undefined): Selection {
  const find = (section: Section, name: string | null | undefined): Entry | undefined =>
    entries.find((entry) => entry.section === section && entry.name === name);
  const context = find('context', wanted);
  if (!context) {
    const known = new Set(entries.filter(({ section }) => section === 'context').map(({ name }) => printable(name)));
    const missing = wanted ? `context "${printable(wanted)}"` : 'current context';
    throw new Error(`the kubeconfig has no ${missing}; choose one of: ${some([...known], 20) || '(none)'}`);
  }
  const names = fieldsOf(Context, context);
  const cluster = find('cluster', names.cluster);
  if (!cluster) {
    const named = names.cluster ? `cluster "${printable(names.cluster)}", which the kubeconfig lacks` : 'no cluster';
    throw new Error(`${describe(context)} names ${named}; add it, or choose another context`);
  }
  // A context needs no user: `kubectl proxy`, for one, asks for no login.
  const user = find('user', names.user);
  return {
    cluster: withAbsolutePaths(fieldsOf(Cluster, cluster), cluster.file),
    user: user ? withAbsolutePaths(fieldsOf(User, user), user.file) : {},
    places: { cluster: describe(cluster), user: describe(user ?? context) },
    entries: { context, cluster, user },
  };
}

function serviceAccount({ env, accountDirectory }: Machine): Selection | undefined {
  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port } = env;
  const tokenFile = join(accountDirectory, 'token');
  if (!host || !port || !existsSync(tokenFile)) return undefined;
  const ca = join(accountDirectory, 'ca.crt');
  const place = "the pod's service account";
  return {
    cluster: { server: `https://${hostPort(host, Number(port))}`, 'certificate-authority': existsSync(ca) ? ca : null },
    user: { tokenFile },
    places: { cluster: place, user: place },
  };
}
