import { createPrivateKey, X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import { KubeApi } from '../../kubernetes/api';
import { hasStatus } from '../../kubernetes/http';
import { Pod, tlsSecretOf } from '../../kubernetes/objects';
import { cacheByObject } from '../../support/cache';
import { AUTHORITY_KEY, CERTIFICATE_KEY, PRIVATE_KEY } from '../../model/servers/certificates';
import { CA_KEY } from '../../model/entries/client-info';
import { mapBounded } from '../../support/concurrency';
import { Topology } from '../../model/desired-state';
import { Manifest } from '../../model/manifest';
import { Certificate, GeneratedSecret, ObservedCertificates, Seen } from '../state/observed';
import { decode } from './secrets';

const certificates = cacheByObject<Seen<Certificate>>();
const generatedSecrets = cacheByObject<GeneratedSecret>();

/** Reads the declared Secret, and any other that one of these pods still has its certificate from. */
export async function observeCertificates(
  api: KubeApi,
  { tls }: Pick<Topology, 'tls'>,
  pods: Iterable<Pod>,
): Promise<ObservedCertificates> {
  const others = new Set(Array.from(pods, tlsSecretOf).filter((name) => name !== undefined));
  if (tls) others.delete(tls.secretName);
  const own = tls && (await api.get('Secret', tls.secretName));
  const secrets = await mapBounded([...others], (name) =>
    api.get('Secret', name).catch((error: unknown) => {
      // The engine loses its right to read a Secret when the chart stops naming that Secret.
      if (!hasStatus(error, 403)) throw error;
      return undefined;
    }),
  );
  const authorities = new Map<string, string>();
  for (const secret of [own, ...secrets]) {
    const ca = secret && decode(secret).values.get(CA_KEY);
    if (ca) authorities.set(secret.metadata.name, ca);
  }
  if (!tls) return { authorities };
  if (!own) return { authorities, certificate: { problem: `Secret ${tls.secretName} does not exist` } };
  return {
    authorities,
    certificate: certificates(own, '', () => certificateIn(own)),
    generatedSecret: tls.generated && generatedSecrets(own, '', () => generatedIn(own)),
  };
}

function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/**
 * Checks the key and the certificate. A server would start with a key that it cannot read, and then turn every TLS
 * client away.
 */
function certificateIn(secret: Manifest): Seen<Certificate> {
  const problem = (text: string): Seen<Certificate> => ({ problem: `Secret ${secret.metadata.name} ${text}` });
  const { values } = decode(secret);
  if (!values.get(PRIVATE_KEY)?.includes('-----BEGIN PRIVATE KEY-----'))
    return problem('has no unencrypted PKCS#8 key under tls.key; convert it with openssl pkcs8 -topk8 -nocrypt');
  const [own, ca] = [CERTIFICATE_KEY, CA_KEY].map((key) => attempt(() => new X509Certificate(values.get(key) ?? '')));
  if (!own || !ca) return problem(`has no PEM certificate under ${own ? CA_KEY : CERTIFICATE_KEY}; add it`);
  return { value: { fingerprint: own.fingerprint256 } };
}

export function validityOf(pem: string): { from: number; to: number } {
  const { validFrom, validTo } = new X509Certificate(pem);
  return { from: Date.parse(validFrom), to: Date.parse(validTo) };
}

function generatedIn(secret: Manifest): GeneratedSecret {
  const { values } = decode(secret);
  const withKey = (name: string, keyName: string): X509Certificate | undefined =>
    attempt(() => {
      const certificate = new X509Certificate(values.get(name) ?? '');
      return certificate.checkPrivateKey(createPrivateKey(values.get(keyName) ?? '')) ? certificate : undefined;
    });
  const { metadata } = secret;
  const [authority, servers] = [withKey(CA_KEY, AUTHORITY_KEY), withKey(CERTIFICATE_KEY, PRIVATE_KEY)];
  if (!authority) return { metadata };
  const found = { metadata, authority: validityOf(authority.toString()) };
  if (!servers?.verify(authority.publicKey)) return found;
  const names = new Set(servers.subjectAltName?.split(', '));
  const covers = (host: string): boolean =>
    isIP(host) ? servers.checkIP(host) !== undefined : names.has(`DNS:${host}`);
  return { ...found, servers: { to: Date.parse(servers.validTo), covers } };
}
