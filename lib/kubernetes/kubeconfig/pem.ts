import { readFileSync } from 'node:fs';
import { decodeText } from '../../support/decode-text';
import { messageOf } from '../../support/text';
import { Cluster, User } from './entries';

/** A certificate or key, which an entry gives as a file under `key`, or in base64 under `key-data`. */
export function readPem(
  fields: Cluster | User,
  key: 'certificate-authority' | 'client-certificate' | 'client-key',
): string | undefined {
  const [file, data] = [fields[key], fields[`${key}-data`]] as (string | null | undefined)[];
  if (!file && !data) return undefined;
  let pem: string;
  try {
    pem = file ? decodeText(readFileSync(file)) : Buffer.from(data ?? '', 'base64').toString();
  } catch (error) {
    throw new Error(`cannot read its ${key}: ${messageOf(error)}`);
  }
  if (!pem.includes('-----BEGIN '))
    throw new Error(file ? `its ${key} ${file} is not in PEM format` : `its ${key}-data is not PEM in base64`);
  return pem;
}
