import { KubeApi } from '../../kubernetes/api';
import { hasStatus } from '../../kubernetes/http';
import { Credentials, Login, readCredentials } from '../../model/entries/credentials';
import { DesiredState } from '../../model/desired-state';
import { Manifest } from '../../model/manifest';
import { engineName, Label } from '../../model/names';
import { mapBounded } from '../../support/concurrency';
import { LivePublication, ObservedSecrets, SecretState } from '../state/observed';

export function decode({ metadata, data = {} }: Manifest): SecretState {
  const values = Object.entries(data).map(([key, value]) => [key, Buffer.from(value, 'base64').toString()] as const);
  return { metadata, values: new Map(values) };
}

export async function observeSecrets(
  api: KubeApi,
  { auth, cluster, entries, transfers }: DesiredState,
  publications: readonly LivePublication[],
): Promise<ObservedSecrets> {
  const own = await api.get('Secret', engineName(cluster)).catch((error: unknown) => {
    // A cluster with no auth can be managed with no right to read Secrets.
    if (auth || !hasStatus(error, 403)) throw error;
    return undefined;
  });
  const read = (secret: Manifest | undefined): Credentials | undefined =>
    secret && readCredentials(decode(secret).values, `Secret ${api.namespace}/${secret.metadata.name}`);
  const others = [...new Set(transfers.map(({ targetCluster }) => targetCluster))].filter((name) => name !== cluster);
  const neighbourLogins = await mapBounded(
    others,
    async (name): Promise<Login[]> => read(await api.get('Secret', engineName(name)))?.inner ?? [],
  );
  const logins = {
    credentials: read(own),
    credentialsMetadata: own?.metadata,
    neighbourLogins: neighbourLogins.flat(),
  };
  if (!auth) return { ...logins, secrets: new Map() };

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
    ...logins,
    secrets: new Map(found.map((secret) => [secret.metadata.name, decode(secret)])),
  };
}
