/** Which certificate a server shows, and whether an engine's handshake with it succeeds. */
import { X509Certificate } from 'node:crypto';
import { tlsSecretOf } from '../../../lib/kubernetes/objects';
import { isUnchecked } from '../../../lib/model/servers/certificates';
import { SECOND } from '../time';
import type { Server } from './pods';
import type { World } from './world';

/** A kubelet takes up to this long to show a new Secret in a pod that runs. */
const KUBELET_MS = 70 * SECOND;

const secretOf = ({ api }: World, pod) => api.peek('Secret', tlsSecretOf(pod) ?? '');

/** A pod whose Secret is missing does not start, unless that volume is optional. */
export const awaitsCertificate = (world: World, pod) =>
  tlsSecretOf(pod) !== undefined &&
  !secretOf(world, pod) &&
  !pod.spec.volumes.find(({ name }) => name === 'tls').secret.optional;

export const startsWithOwnCertificate = (world: World, pod) => tlsSecretOf(pod) !== undefined && !secretOf(world, pod);

export const mountedCertificate = (world: World, pod): string | undefined => secretOf(world, pod)?.data['tls.crt'];

const fingerprints = new Map<string, string>();

/** A controller reads its certificate once, as it starts. The other servers watch the file. */
export function certificateShownBy(world: World, server: Server, pod) {
  const encoded = server.role === 'controller' ? server.firstCertificate : mountedCertificate(world, pod);
  if (!encoded) return undefined;
  if (!fingerprints.has(encoded))
    fingerprints.set(encoded, new X509Certificate(Buffer.from(encoded, 'base64')).fingerprint256);
  return fingerprints.get(encoded);
}

/** A server keeps its certificate when the Secret is deleted, and an engine keeps the authorities that it has read. */
export function passesCheck(world: World, server: Server, pod, authorities: ReadonlyMap<string, string>) {
  if (!server.tls || isUnchecked(pod)) return true;
  if (!authorities.has(tlsSecretOf(pod)!)) return false;
  if (!server.hasOwnCertificate) return true;
  const madeAt = Date.parse(secretOf(world, pod)?.metadata.creationTimestamp);
  return server.role !== 'controller' && world.now >= madeAt + KUBELET_MS;
}
