import { Duplex } from 'node:stream';
import { serverAt, TlsSettings } from '../connection/address-source';
import { Server } from '../connection/cluster-connection';
import { ClusterAccess } from '../kubernetes/access';
import { Pod, tlsSecretOf } from '../kubernetes/objects';
import { isUnchecked } from '../model/servers/certificates';
import { parseAddress } from '../model/name-servers';
import { Annotation } from '../model/names';
import { ConnectionError } from '../remoting/errors';
import { encrypted, secured } from '../remoting/tls';

export interface Authorities {
  /** Each `ca.crt` that has been read, by the name of its Secret. */
  readonly bySecret: ReadonlyMap<string, string>;
  /** The Secret that the chart names. Absent when the chart has no TLS. */
  readonly declared?: string;
}

/** Dials a server, with TLS if its pod has that. Throws if its certificate is to be checked, and cannot be. */
export function dialServer(
  access: ClusterAccess,
  namespace: string,
  pod: Pod,
  port: number,
  { bySecret, declared }: Authorities,
): Duplex {
  const { name, annotations } = pod.metadata;
  const dial = (): Duplex => access.dial({ namespace, name, ip: pod.status?.podIP ?? '' }, port);
  const [tlsName, secret] = [annotations?.[Annotation.tlsName], tlsSecretOf(pod)];
  if (tlsName === undefined) return dial();
  if (isUnchecked(pod)) return encrypted(dial());
  // A Secret that the chart has stopped naming may be gone, and the one in its place may have the same authority.
  const ca = bySecret.get(secret ?? '') ?? bySecret.get(declared ?? '');
  if (ca !== undefined) return secured(dial(), { ca, name: tlsName });
  if (declared === undefined) return dial();
  throw new ConnectionError(`the certificate of ${name} cannot be checked without ca.crt in Secret ${secret}`);
}

const MIGRATION_TLS = { tls: 'migrateFrom.tls', ca: 'migrateFrom.tls.ca', serverName: 'migrateFrom.tls.serverName' };
/** The name that a StatefulSet's pod has in Kubernetes' DNS, or that of a Service which is named after such a pod. */
const POD_HOST = /^([^.]+-\d+)\.(?:[^.]+\.)?([^.]+)\.svc(?:\.|$)/;

/** A server of a migration's old cluster. One that is a pod is reached as this cluster's pods are, so also from a laptop. */
export function oldServerAt(access: ClusterAccess, text: string, tls: TlsSettings | undefined): Server {
  const address = parseAddress(text);
  const [, name, namespace] = POD_HOST.exec(address.host) ?? [];
  const open =
    name && namespace ? (): Duplex => access.dial({ namespace, name, ip: address.host }, address.port) : undefined;
  return serverAt(address, tls, MIGRATION_TLS, open);
}
