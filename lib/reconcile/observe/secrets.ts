import { KubeApi } from '../../kubernetes/api';
import { hasStatus } from '../../kubernetes/http';
import { readCredentials } from '../../model/credentials';
import { DesiredState } from '../../model/desired-state';
import { Manifest } from '../../model/manifest';
import { engineName, Label } from '../../model/names';
import { mapBounded } from '../concurrency';
import { LivePublication, ObservedSecrets, SecretState } from '../observed';

function decode({ metadata, data = {} }: Manifest): SecretState {
  const values = Object.entries(data).map(([key, value]) => [key, Buffer.from(value, 'base64').toString()] as const);
  return { metadata, values: new Map(values) };
}

export async function observeSecrets(
  api: KubeApi,
  { auth, cluster, entries }: DesiredState,
  publications: readonly LivePublication[],
): Promise<ObservedSecrets> {
  const own = await api.get('Secret', engineName(cluster)).catch((error: unknown) => {
    // A cluster with no auth can be managed with no right to read Secrets.
    if (auth || !hasStatus(error, 403)) throw error;
    return undefined;
  });
  const credentials = own && readCredentials(decode(own).values, `Secret ${api.namespace}/${own.metadata.name}`);
  if (!auth) return { credentials, credentialsMetadata: own?.metadata, secrets: new Map() };

  const generated = await api.list('Secret', { labelSelector: `${Label.role}=password,${Label.cluster}=${cluster}` });
  const listed = new Set(generated.map(({ metadata }) => metadata.name));
  const users = [entries, ...publications.flatMap((publication) => publication.entries ?? [])].flatMap(
    (all) => all.users,
  );
  const names = new Set([auth.inner, ...users.map(({ password }) => password)].map(({ name }) => name));
  const named = await mapBounded(
    [...names].filter((name) => !listed.has(name)),
    (name) => api.get('Secret', name),
  );
  const found = [...generated, ...named].filter((secret) => secret !== undefined);
  return {
    credentials,
    credentialsMetadata: own?.metadata,
    secrets: new Map(found.map((secret) => [secret.metadata.name, decode(secret)])),
  };
}
