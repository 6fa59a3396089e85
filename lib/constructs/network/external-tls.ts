import { IConstruct } from 'constructs';
import { fail } from '../support/diagnostics';

export interface ExternalTls {
  /** The certificate of the authority that signed the servers' own, as PEM text. @default the authorities that Node trusts */
  readonly ca?: string;
  /** A name that every server's certificate has. @default the host that is dialled */
  readonly serverName?: string;
  /** Accepts any certificate, such as the one that RocketMQ makes up in its test mode. @default false */
  readonly insecure?: boolean;
}

/** Checks how servers that someone else runs are to be dialled. The result is absent for plain text. */
export function externalTlsOf(
  scope: IConstruct,
  prop: string,
  tls: boolean | ExternalTls | undefined,
): ExternalTls | undefined {
  if (!tls) return undefined;
  const { ca, serverName, insecure } = tls === true ? ({} as ExternalTls) : tls;
  // The value stays out of these messages, since it may be a key.
  if (ca?.includes('PRIVATE KEY')) fail(scope, `${prop}.ca has a private key; give only the certificate`);
  if (ca !== undefined && !ca.includes('-----BEGIN CERTIFICATE-----'))
    fail(scope, `${prop}.ca is no certificate; give the PEM file's text, as readFileSync(path, 'utf8') does`);
  if (insecure && (ca ?? serverName) !== undefined)
    fail(
      scope,
      `${prop}.insecure checks no certificate, so ${prop}.ca and ${prop}.serverName would do nothing; remove one side`,
    );
  return { ca, serverName, insecure };
}
