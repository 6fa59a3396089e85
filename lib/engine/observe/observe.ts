import { DesiredState } from '../../model/desired-state';
import { ClusterClient } from '../cluster-client';
import { Observed, Question } from '../state/observed';
import { answer } from './answers';
import { observeCertificate } from './certificate';
import { observeObjects } from './objects';
import { observePublications, observeRecords } from './published';
import { observeSecrets } from './secrets';
import { observeServers } from './servers';

/** Reads a cluster, and changes nothing. */
export async function observe(client: ClusterClient, desired: DesiredState): Promise<Observed> {
  const { api } = client;
  const objects = await observeObjects(api, desired);
  const [publications, recordPages] = await Promise.all([
    observePublications(api, desired.cluster, client.publications),
    observeRecords(api, desired.cluster),
  ]);
  client.publications = publications;
  const secrets = await observeSecrets(api, desired, publications);
  const certificate = desired.tls && (await observeCertificate(api, desired.tls.secretName));
  const stored = { ...objects, ...secrets, publications, recordPages, certificate };
  return { ...stored, ...(await observeServers(client, desired, stored)), answers: new Map() };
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
