/** The Secrets that the engine makes. They have no owner, since they belong with the claims, which outlive a cluster. */
import { randomBytes } from 'node:crypto';
import { KubeApi } from '../../kubernetes/api';
import { Credentials, credentialsData } from '../../model/credentials';
import { Metadata } from '../../model/manifest';
import { engineName, Label } from '../../model/names';

export async function saveSecret(
  api: KubeApi,
  metadata: Metadata,
  values: Readonly<Record<string, string>>,
): Promise<void> {
  const data = Object.entries(values).map(([key, value]) => [key, Buffer.from(value).toString('base64')] as const);
  await api.save<'Secret'>({ kind: 'Secret', metadata, data: Object.fromEntries(data) });
}

export function generatePassword(
  api: KubeApi,
  cluster: string,
  name: string,
  key: string,
  username: string,
): Promise<void> {
  const labels = { [Label.role]: 'password', [Label.cluster]: cluster };
  return saveSecret(api, { name, labels }, { ...(username && { username }), [key]: randomBytes(24).toString('hex') });
}

export function saveCredentials(
  api: KubeApi,
  cluster: string,
  before: Metadata | undefined,
  credentials: Credentials,
): Promise<void> {
  const labels = { [Label.role]: 'engine', [Label.cluster]: cluster };
  return saveSecret(api, { name: engineName(cluster), labels, ...before }, credentialsData(credentials));
}
