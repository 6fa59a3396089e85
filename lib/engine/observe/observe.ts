import { DesiredState } from '../../model/desired-state';
import { ClusterClient } from '../cluster-client';
import { separateEvicted } from '../state/evicted';
import { withoutGivenUp } from '../state/given-up';
import { History, Observed, ObservedObjects, Question } from '../state/observed';
import { answer } from './answers';
import { observeCertificates } from './certificate';
import { observeClientSecrets } from './client-secrets';
import { observeObjects } from './objects';
import { observeOldCluster } from './old-cluster';
import { observePublications, observeRecords } from './published';
import { observeSecrets } from './secrets';
import { observeServers } from './servers';
import { observeUnlisted } from './unlisted';

/** Reads a cluster, and changes nothing. */
export async function observe(client: ClusterClient, desired: DesiredState, history: History): Promise<Observed> {
  const { api } = client;
  const objects = await observeObjects(api, desired);
  const [publications, recordPages] = await Promise.all([
    observePublications(api, desired.cluster, client.publications),
    observeRecords(api, desired.cluster),
  ]);
  client.publications = publications;
  const [observed, unlisted, clientSecrets, oldCluster] = await Promise.all([
    withServers(client, desired, { ...objects, publications, recordPages, unlisted: [], history }),
    observeUnlisted(client, desired, objects.index),
    observeClientSecrets(api, desired, publications),
    observeOldCluster(client, desired, objects.memory),
  ]);
  return { ...observed, ...unlisted, clientSecrets, oldCluster };
}

/** Reads only what upkeep needs. Publications and records are left out, so that no damage to them can stop upkeep. */
export async function observeForUpkeep(
  client: ClusterClient,
  known: DesiredState,
  history: History,
): Promise<Observed> {
  const objects = await observeObjects(client.api, known);
  return withServers(client, known, { ...objects, publications: [], recordPages: [], unlisted: [], history });
}

async function withServers(
  client: ClusterClient,
  desired: DesiredState,
  read: ObservedObjects & Pick<Observed, 'publications' | 'recordPages' | 'unlisted' | 'history'>,
): Promise<Observed> {
  const secrets = await observeSecrets(client.api, desired, read.publications);
  const pods = [...read.pods.values(), ...read.neighbourPods.values()];
  const certificates = await observeCertificates(client.api, desired, pods);
  const stored = { ...read, ...secrets, ...certificates };
  const servers = await observeServers(client, desired, stored);
  const brokers = withoutGivenUp(servers.brokers, stored);
  return { ...stored, ...servers, brokers, ...separateEvicted(stored.pods, brokers), answers: new Map() };
}

/** Runs a pure function of the observed state again and again, until it has no more questions. */
export async function withAnswers<T extends { readonly questions: readonly Question[] }>(
  client: ClusterClient,
  first: Observed,
  decide: (observed: Observed) => T,
): Promise<[Observed, T]> {
  for (let observed = first; ;) {
    const result = decide(observed);
    if (result.questions.length === 0) return [observed, result];
    observed = await answer(client, observed, result.questions);
  }
}
