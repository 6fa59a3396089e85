import { X509Certificate } from 'node:crypto';
import { KubeApi } from '../../kubernetes/api';
import { cacheByObject } from '../../model/cache';
import { CA_KEY } from '../../model/client-info';
import { Manifest } from '../../model/manifest';
import { Certificate, Seen } from '../state/observed';
import { decode } from './secrets';

const certificates = cacheByObject<Seen<Certificate>>();

/** A server starts with a key that it cannot read, and then turns every TLS client away. So that is checked here. */
export async function observeCertificate(api: KubeApi, name: string): Promise<Seen<Certificate>> {
  const secret = await api.get('Secret', name);
  return secret ? certificates(secret, '', () => certificateIn(secret)) : { problem: `Secret ${name} does not exist` };
}

function certificateIn(secret: Manifest): Seen<Certificate> {
  const problem = (text: string): Seen<Certificate> => ({ problem: `Secret ${secret.metadata.name} ${text}` });
  const { values } = decode(secret);
  if (!values.get('tls.key')?.includes('-----BEGIN PRIVATE KEY-----'))
    return problem('has no unencrypted PKCS#8 key under tls.key; convert it with openssl pkcs8 -topk8 -nocrypt');
  const read = (key: string): X509Certificate | undefined => {
    try {
      return new X509Certificate(values.get(key) ?? '');
    } catch {
      return undefined;
    }
  };
  const own = read('tls.crt');
  if (!own || !read(CA_KEY)) return problem(`has no PEM certificate under ${own ? CA_KEY : 'tls.crt'}; add it`);
  return { value: { ca: values.get(CA_KEY) ?? '', fingerprint: own.fingerprint256 } };
}
