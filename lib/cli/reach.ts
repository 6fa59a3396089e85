/** Reaches the cluster that a command's flags name: by its namespace, or by the addresses of its name servers. */
import { readFileSync } from 'node:fs';
import { addressSource, AddressSettings, TlsSettings } from '../connection/address-source';
import { ClusterSource, withConnection } from '../connection/cluster-connection';
import { findMasters, Masters } from '../connection/masters';
import { TlsNames } from '../connection/tls-mismatch';
import type { ClusterAccess } from '../kubernetes/access';
import type { KubeSettings } from '../kubernetes/kubeconfig';
import { ClusterRef } from '../model/desired-state';
import { Login } from '../model/entries/credentials';
import { decodeText } from '../support/decode-text';
import { messageOf } from '../support/text';
import { Result } from './output/result';
import { OutputOptions } from './runner';

export interface LiveOptions extends KubeSettings, OutputOptions {
  /** @default that of `cluster`, or those in the manifests */
  readonly namespace?: string;
  /** NAME or NAMESPACE/NAME. @default every cluster, or the only one */
  readonly cluster?: string;
  /** @default the cluster is found in Kubernetes */
  readonly nameServer?: string;
  /** @default false, unless one of the three below is given */
  readonly tls?: boolean;
  /** A file. @default the authorities that Node trusts */
  readonly tlsCa?: string;
  /** @default the host that is dialled */
  readonly tlsName?: string;
  /** @default false */
  readonly tlsInsecure?: boolean;
}

/** Either may be absent. */
export function placeOf(options: LiveOptions): Partial<ClusterRef> {
  const [, prefix, cluster] = /^(?:([^/]*)\/)?(.*)$/s.exec(options.cluster ?? '') ?? [];
  if (prefix !== undefined && options.namespace !== undefined && prefix !== options.namespace)
    throw new Error(`-n says ${options.namespace}, and --cluster says ${prefix}; give the namespace once`);
  const namespace = options.namespace ?? prefix;
  if (namespace !== undefined && !/^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/.test(namespace))
    throw new Error(`"${namespace}" cannot be a namespace; names have lower-case letters, digits and '-'`);
  return { namespace, cluster: options.cluster === undefined ? undefined : cluster };
}

export function loginFromEnvironment(): Login | undefined {
  const { ROCKETMQ_ACCESS_KEY: username, ROCKETMQ_SECRET_KEY: password } = process.env;
  if (username && password) return { username, password };
  if (username || password)
    throw new Error(`ROCKETMQ_${username ? 'SECRET' : 'ACCESS'}_KEY is not set; a login needs both of its keys`);
  return undefined;
}

const TLS_FLAGS: TlsNames = { tls: '--tls', ca: '--tls-ca', serverName: '--tls-name' };

/** Node passes over what is no certificate, and would then call every server's authority unknown. */
function readAuthority(path: string): string {
  try {
    const pem = decodeText(readFileSync(path));
    if (!pem.includes('-----BEGIN CERTIFICATE-----')) throw new Error('it holds no certificate');
    return pem;
  } catch (cause) {
    throw new Error(`cannot read --tls-ca ${path} (${messageOf(cause)}); give the authority's PEM file`, { cause });
  }
}

function tlsOf({ tls, tlsCa, tlsName, tlsInsecure }: LiveOptions): TlsSettings | undefined {
  if (!tls && !tlsInsecure && tlsCa === undefined && tlsName === undefined) return undefined;
  if (tlsName === '') throw new Error("--tls-name is empty; give a name of the servers' certificates, or leave it out");
  return { ca: tlsCa === undefined ? undefined : readAuthority(tlsCa), serverName: tlsName, insecure: tlsInsecure };
}

/** Undefined unless `--name-server` is given. */
export function addressSettingsOf(options: LiveOptions): AddressSettings | undefined {
  const { nameServer: nameServers, cluster: clusterName } = options;
  const tls = tlsOf(options);
  if (nameServers === undefined && tls)
    throw new Error('the --tls flags are for --name-server; in a namespace the chart says how to dial');
  const loginCure = 'set ROCKETMQ_ACCESS_KEY and ROCKETMQ_SECRET_KEY to a login that may do this';
  return nameServers === undefined
    ? undefined
    : { nameServers, clusterName, tls, tlsNames: TLS_FLAGS, login: loginFromEnvironment(), loginCure };
}

const withPlace = (place: object, result: Result): Result => ({
  ...result,
  json: { ...place, ...result.json, warnings: result.warnings ?? [] },
});

export type NamespaceWork = (access: ClusterAccess, cluster: ClusterRef) => Promise<Result>;

/** For work that needs Kubernetes. */
export async function inNamespace(options: LiveOptions, work: NamespaceWork): Promise<Result> {
  const { namespace, cluster: wanted } = placeOf(options);
  if (namespace === undefined) throw new Error("give the cluster's namespace with -n");
  const { accessAs, KubeApi, kubeconfigAccess, onlyCluster } = await import('./kubernetes.js');
  const access = await kubeconfigAccess(options);
  const place = { namespace, cluster: await onlyCluster(new KubeApi(access, namespace), wanted) };
  const unread = new Set<string>();
  const result = await work(
    accessAs(access, loginFromEnvironment(), (text) => unread.add(text)),
    place,
  );
  return withPlace(place, { ...result, warnings: [...(result.warnings ?? []), ...unread] });
}

export type MastersWork = (cluster: Masters) => Promise<Result>;

/** For work that needs only RocketMQ. */
export function onMasters(options: LiveOptions, work: MastersWork): Promise<Result> {
  const workOn = (source: ClusterSource, place: object = {}): Promise<Result> =>
    withConnection(source, async (connection) => {
      const masters = await findMasters(connection);
      return withPlace({ ...place, cluster: masters.cluster }, await work(masters));
    });
  const settings = addressSettingsOf(options);
  if (settings) return workOn(addressSource(settings), { nameServers: settings.nameServers });
  if (placeOf(options).namespace === undefined)
    throw new Error("give the cluster's namespace with -n, or its name servers with --name-server");
  return inNamespace(options, async (access, place) => {
    const { namespaceSource } = await import('./kubernetes.js');
    return workOn(await namespaceSource(access, place), place);
  });
}
