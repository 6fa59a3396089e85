/** The Secrets that an exported chart names. Their values go to the API server and nowhere else. */
import { saveSecret } from '../../engine/act/secret-writer';
import { decode } from '../../engine/observe/secrets';
import { KubeApi } from '../../kubernetes/api';
import { hasStatus } from '../../kubernetes/http';
import { mapBounded } from '../../support/concurrency';
import { some } from '../../support/text';

/** It holds a password in clear. Never print one. */
export interface NeededSecret {
  readonly name: string;
  readonly user: string;
  readonly values: Readonly<Record<string, string>>;
}

export interface SecretReport {
  readonly name: string;
  /** Whose login it holds. */
  readonly user: string;
  readonly keys: readonly string[];
  /** 'needed' means that nobody has looked whether it exists. */
  readonly state: 'needed' | 'created' | 'present';
}

export const reportOf = ({ name, user, values }: NeededSecret, state: SecretReport['state']): SecretReport => ({
  name,
  user,
  keys: Object.keys(values),
  state,
});

/** Creates those that are missing, or none if one exists with another value. It changes no Secret that exists. */
export async function createSecrets(api: KubeApi, secrets: readonly NeededSecret[]): Promise<SecretReport[]> {
  const found = await mapBounded(secrets, async (secret) => {
    const live = await api.get('Secret', secret.name);
    return { secret, values: live && decode(live).values };
  });
  const differing = found
    .filter(
      ({ secret, values }) => values && Object.entries(secret.values).some(([key, one]) => values.get(key) !== one),
    )
    .map(({ secret }) => secret.name);
  if (differing.length > 0) {
    throw new Error(
      `namespace ${api.namespace} has the Secret ${some(differing, 8)} with other values than the old cluster's, so none ` +
        'was created; delete it if nothing uses it, or give --migrate another name',
    );
  }
  return mapBounded(found, async ({ secret, values }) => {
    if (values) return reportOf(secret, 'present');
    try {
      await saveSecret(api, { name: secret.name }, secret.values);
    } catch (cause) {
      if (!hasStatus(cause, 404)) throw cause;
      throw new Error(`there is no namespace ${api.namespace}; run kubectl create namespace ${api.namespace}`, {
        cause,
      });
    }
    return reportOf(secret, 'created');
  });
}
