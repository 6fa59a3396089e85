/**
 * Lets an application wait until its topics, consumer groups and users are applied. This reads one ConfigMap, and needs
 * no access to brokers or Secrets.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { KubeApi } from '../kubernetes/api';
import { publicationName } from '../model/names';
import { pausedMessage } from '../model/pause';
import { PublicationRef, statusOfPublication } from '../model/publication';
import { hashOfIndex } from '../model/read-desired';
import { Log } from './progress';

const POLL_MS = 2000;
/** The reconciler looks every 10 s, so its word of a pause can be that old. */
const PAUSED_MS = 15_000;

export interface PublicationState {
  readonly state: 'unpublished' | 'applying' | 'applied' | 'rejected';
  readonly messages: readonly string[];
}

export async function publicationState(
  api: KubeApi,
  { cluster, owner, hash }: PublicationRef,
): Promise<PublicationState> {
  const index = await api.get('ConfigMap', publicationName(cluster, owner));
  if (hashOfIndex(index) !== hash)
    return { state: 'unpublished', messages: ['this version of its manifests has not been applied'] };
  const status = statusOfPublication(index);
  if (status?.hash === hash) return { state: status.state, messages: status.messages };
  return {
    state: 'applying',
    messages: [`no answer yet; if none comes, check that cluster ${cluster} runs its reconciler`],
  };
}

export const renderPublicationState = ({ state, messages }: PublicationState): string =>
  [state, ...messages].join('\n  ');

export async function awaitPublication(
  api: KubeApi,
  ref: PublicationRef,
  timeoutMs: number,
  log: Log,
): Promise<PublicationState> {
  const deadline = performance.now() + timeoutMs;
  let unpausedAt = performance.now();
  for (let last = ''; ; await sleep(POLL_MS)) {
    const current = await publicationState(api, ref);
    const text = renderPublicationState(current);
    if (current.state === 'applied') return current;
    if (!current.messages.includes(pausedMessage(ref.cluster))) unpausedAt = performance.now();
    if (current.state !== 'applying' || performance.now() - unpausedAt >= PAUSED_MS) throw new Error(text);
    if (performance.now() >= deadline) throw new Error(`not done after ${Math.round(timeoutMs / 1000)} s: ${text}`);
    if (text !== last) log((last = text));
  }
}
