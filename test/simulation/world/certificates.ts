/** Which certificate a server shows, and whether an engine's handshake with it succeeds. */
import { tlsSecretOf } from '../../../lib/kubernetes/objects';
import { isUnchecked } from '../../../lib/model/certificates';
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

export function passesCheck(world: World, server: Server, pod, authorities: ReadonlyMap<string, string>) {
  if (!server.tls || isUnchecked(pod)) return true;
  const secret = secretOf(world, pod);
  if (!secret || !authorities.has(secret.metadata.name)) return false;
  if (!server.hasOwnCertificate) return true;
  return server.role !== 'controller' && world.now >= Date.parse(secret.metadata.creationTimestamp) + KUBELET_MS;
}
