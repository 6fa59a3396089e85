/**
 * Makes and renews the Secret of a generated authority. Like a password's Secret, it has no owner, so it outlives the
 * cluster.
 */
import { KubeApi } from '../../kubernetes/api';
import { AUTHORITY_DAYS, AUTHORITY_KEY, CERTIFICATE_KEY, PRIVATE_KEY } from '../../model/servers/certificates';
import { CA_KEY } from '../../model/entries/client-info';
import { validityOf } from '../observe/certificate';
import { decode } from '../observe/secrets';
import { Issuance } from '../plan/actions';
import { OwnMarks, withOwnMarks } from '../state/own-objects';
import { DAY, HOUR } from '../state/time';
import { saveSecret } from './secret-writer';
import { authorityCertificate, newKey, serverCertificate } from './x509';

/**
 * A renewed authority keeps its key. So the old `ca.crt`, which servers and clients read only at start, vouches for the
 * new servers' certificate, and the new `ca.crt` for the old one.
 */
export async function issueCertificate(api: KubeApi, marks: OwnMarks, issuance: Issuance): Promise<void> {
  const { secret: name, version, hosts, days, renewsAuthority } = issuance;
  const secret = await api.get('Secret', name);
  if (secret?.metadata.resourceVersion !== version) throw new Error(`Secret ${name} has changed since it was read`);
  const old = secret && decode(secret).values;
  const now = api.now();
  // The certificate is backdated, since a node's clock may be behind the API server's.
  const from = now - HOUR;
  const authorityKey = old?.get(AUTHORITY_KEY) ?? newKey();
  const kept = renewsAuthority ? undefined : old?.get(CA_KEY);
  const authority = kept ?? authorityCertificate(authorityKey, { from, to: now + AUTHORITY_DAYS * DAY });
  // The proxy reloads a certificate only when its key has changed too.
  const key = newKey();
  const to = Math.min(now + days * DAY, validityOf(authority).to);
  await saveSecret(api, withOwnMarks(secret?.metadata ?? { name }, 'certificate', marks), {
    [CA_KEY]: authority,
    [AUTHORITY_KEY]: authorityKey,
    [CERTIFICATE_KEY]: serverCertificate(key, authorityKey, hosts, { from, to }),
    [PRIVATE_KEY]: key,
  });
}
