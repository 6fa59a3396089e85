/** Signs X.509 certificates. Node can read one, but not write one. */
import { AsnConvert, OctetString } from '@peculiar/asn1-schema';
import * as asn1 from '@peculiar/asn1-x509';
import { createHash, createPublicKey, generateKeyPairSync, randomBytes, sign, X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';

const COMMON_NAME = '2.5.4.3';
const ECDSA_WITH_SHA256 = '1.2.840.10045.4.3.2';

/** The period for which a certificate is valid, in milliseconds since 1970. */
export interface Validity {
  readonly from: number;
  readonly to: number;
}

/** A P-256 key, in the PKCS#8 PEM form that RocketMQ reads. */
export const newKey = (): string =>
  generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({ type: 'pkcs8', format: 'pem' }).toString();

/** Every certificate that is made for one key has the same subject, so each vouches for all that the key has signed. */
export function authorityCertificate(key: string, validity: Validity): string {
  return certificate({ key, subject: authorityName(key), authorityKey: key, validity }, [
    extension(asn1.id_ce_basicConstraints, new asn1.BasicConstraints({ cA: true, pathLenConstraint: 0 }), true),
    extension(asn1.id_ce_keyUsage, new asn1.KeyUsage(asn1.KeyUsageFlags.keyCertSign), true),
  ]);
}

export function serverCertificate(
  key: string,
  authorityKey: string,
  hosts: readonly string[],
  validity: Validity,
): string {
  const names = hosts.map((host) => new asn1.GeneralName(isIP(host) ? { iPAddress: host } : { dNSName: host }));
  const keyIdentifier = new asn1.KeyIdentifier(keyId(authorityKey));
  return certificate({ key, subject: 'RocketMQ servers', authorityKey, validity }, [
    extension(asn1.id_ce_basicConstraints, new asn1.BasicConstraints({ cA: false }), true),
    extension(asn1.id_ce_keyUsage, new asn1.KeyUsage(asn1.KeyUsageFlags.digitalSignature), true),
    extension(asn1.id_ce_extKeyUsage, new asn1.ExtendedKeyUsage([asn1.id_kp_serverAuth])),
    extension(asn1.id_ce_subjectAltName, new asn1.SubjectAlternativeName(names)),
    extension(asn1.id_ce_authorityKeyIdentifier, new asn1.AuthorityKeyIdentifier({ keyIdentifier })),
  ]);
}

interface Request {
  readonly key: string;
  readonly subject: string;
  readonly authorityKey: string;
  readonly validity: Validity;
}

function certificate({ key, subject, authorityKey, validity }: Request, extensions: asn1.Extension[]): string {
  const signatureAlgorithm = new asn1.AlgorithmIdentifier({ algorithm: ECDSA_WITH_SHA256 });
  const tbsCertificate = new asn1.TBSCertificate({
    version: asn1.Version.v3,
    // The first byte keeps the number positive, and free of the leading zeros that DER forbids.
    serialNumber: Uint8Array.of(1, ...randomBytes(16)).buffer,
    signature: signatureAlgorithm,
    issuer: nameOf(authorityName(authorityKey)),
    validity: new asn1.Validity({ notBefore: new Date(validity.from), notAfter: new Date(validity.to) }),
    subject: nameOf(subject),
    subjectPublicKeyInfo: AsnConvert.parse(publicKeyOf(key), asn1.SubjectPublicKeyInfo),
    extensions: new asn1.Extensions([
      ...extensions,
      extension(asn1.id_ce_subjectKeyIdentifier, new asn1.SubjectKeyIdentifier(keyId(key))),
    ]),
  });
  const signature = sign('sha256', Buffer.from(AsnConvert.serialize(tbsCertificate)), authorityKey);
  const signatureValue = Uint8Array.from(signature).buffer;
  const signed = new asn1.Certificate({ tbsCertificate, signatureAlgorithm, signatureValue });
  return new X509Certificate(Buffer.from(AsnConvert.serialize(signed))).toString();
}

const publicKeyOf = (key: string): Buffer => createPublicKey(key).export({ type: 'spki', format: 'der' });

const keyId = (key: string): Buffer => createHash('sha256').update(publicKeyOf(key)).digest().subarray(0, 20);

/** The name differs from key to key, so that a client can trust the authorities of several clusters. */
const authorityName = (key: string): string => `cdk8s-rocketmq authority ${keyId(key).toString('hex', 0, 6)}`;

function nameOf(commonName: string): asn1.Name {
  const value = new asn1.AttributeValue({ utf8String: commonName });
  return new asn1.Name([
    new asn1.RelativeDistinguishedName([new asn1.AttributeTypeAndValue({ type: COMMON_NAME, value })]),
  ]);
}

const extension = (extnID: string, value: object, critical = false): asn1.Extension =>
  new asn1.Extension({ extnID, critical, extnValue: new OctetString(AsnConvert.serialize(value)) });
