/** The Secrets that the engine makes. They have no owner, since they belong with the claims, which outlive a cluster. */
import { randomBytes } from 'node:crypto';
import { KubeApi } from '../../kubernetes/api';
import { Credentials, credentialsData } from '../../model/entries/credentials';
import { Metadata } from '../../model/manifest';
import { engineName } from '../../model/names';
import { OwnMarks, withOwnMarks } from '../state/own-objects';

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
  marks: OwnMarks,
  name: string,
  key: string,
  username: string,
): Promise<void> {
  return saveSecret(api, withOwnMarks({ name }, 'password', marks), {
    ...(username && { username }),
    [key]: randomBytes(24).toString('hex'),
  });
}

export function saveCredentials(
  api: KubeApi,
  marks: OwnMarks,
  before: Metadata | undefined,
  credentials: Credentials,
): Promise<void> {
  const metadata = withOwnMarks({ name: engineName(marks.cluster), ...before }, 'engine', marks);
  return saveSecret(api, metadata, credentialsData(credentials));
}
