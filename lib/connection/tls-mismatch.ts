/** Says what to change when a server and its client disagree about TLS. */

/** How the user sets each part of `TlsSettings`: by a flag, or by a prop. */
export interface TlsNames {
  readonly tls: string;
  readonly ca: string;
  readonly serverName: string;
}

const UNKNOWN_AUTHORITY = /SELF_SIGNED|UNABLE_TO_(VERIFY|GET_ISSUER)|CERT_UNTRUSTED|CERT_SIGNATURE_FAILURE/;
/** RocketMQ answers the wrong one of the two with no more than a closed connection. */
const HUNG_UP = /^(ECONNRESET|EPIPE)$/;

/** The rest of a sentence about a server that has sent no reply yet. `error` is absent if the server just hung up. */
export function tlsMismatch(error: Error | undefined, usesTls: boolean, names: TlsNames): string | undefined {
  const { code = '', message = '' } = (error ?? {}) as Partial<NodeJS.ErrnoException>;
  const hungUp = !error || HUNG_UP.test(code);
  if (!usesTls)
    return hungUp
      ? `closed the connection before its first reply, as a server that enforces TLS does; add ${names.tls}, or check the port`
      : undefined;
  if (UNKNOWN_AUTHORITY.test(code))
    return `has a certificate from an unknown authority (${message}); give that authority with ${names.ca}`;
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID')
    return `has a certificate for another name (${message.trim()}); give one of its names with ${names.serverName}`;
  if (/^CERT_(HAS_EXPIRED|NOT_YET_VALID)$/.test(code))
    return `has a certificate that is not valid now (${message}); renew it, or check this machine's clock`;
  if (/ALERT_(CERTIFICATE_REQUIRED|BAD_CERTIFICATE)/.test(code))
    return 'asks for a client certificate, which cannot be given; set its tls.server.need.client.auth to optional';
  return hungUp || /WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG/.test(code)
    ? `does not answer in TLS; leave out ${names.tls} and its settings, or check the port`
    : undefined;
}
