import { KubeApi } from '../../kubernetes/api';
import { ClientSecret, sourceOf } from '../../model/entries/client-secrets';
import { mapBounded } from '../../support/concurrency';
import { DesiredState } from '../../model/desired-state';
import { Annotation } from '../../model/names';
import { OWN } from '../../model/records';
import { messageOf } from '../../support/text';
import { LiveClientSecret, LivePublication, SecretState, Seen } from '../state/observed';
import { decode } from './secrets';

export const declaredClientSecrets = (
  { index }: DesiredState,
  publications: readonly LivePublication[],
): Omit<LiveClientSecret, 'live'>[] =>
  [{ owner: OWN, clientSecrets: index.clientSecrets }, ...publications].flatMap(({ owner, clientSecrets = [] }) =>
    clientSecrets.map((secret) => ({ ...secret, owner })),
  );

/** Nothing in another namespace may stop a round, so every failure is only that Secret's problem. */
export function observeClientSecrets(
  api: KubeApi,
  desired: DesiredState,
  publications: readonly LivePublication[],
): Promise<LiveClientSecret[]> {
  const read = async ({ namespace, name, user }: ClientSecret): Promise<Seen<SecretState>> => {
    const secret = await api.inNamespace(namespace).get('Secret', name);
    if (!secret) return { problem: 'it does not exist' };
    const source = sourceOf(desired, user);
    return secret.metadata.annotations?.[Annotation.copyOf] === source
      ? { value: decode(secret) }
      : { problem: `it lacks the annotation ${Annotation.copyOf}=${source}` };
  };
  return mapBounded(declaredClientSecrets(desired, publications), async (secret) => ({
    ...secret,
    live: await read(secret).catch((error: unknown) => ({ problem: messageOf(error) })),
  }));
}
