/** What constructs, pods and the engine agree on about a cluster's certificates. */
import { Manifest, roleOf } from '../manifest';
import { Annotation } from '../names';

/** The keys of a certificate's Secret, beside `ca.crt`. Only a generated one has the authority's key, which no pod mounts. */
export const CERTIFICATE_KEY = 'tls.crt';
export const PRIVATE_KEY = 'tls.key';
export const AUTHORITY_KEY = 'ca.key';

/** The volume under which a server mounts that Secret. */
export const TLS_VOLUME = 'tls';

export const TLS_DISABLED_FLAG = '-Dtls.server.mode=disabled';

export const AUTHORITY_DAYS = 3650;
export const SERVER_DAYS = 365;

/** Whether a server's certificate comes from an authority that the engine has made. */
export const hasGeneratedCertificate = ({ metadata }: Manifest): boolean =>
  metadata.annotations?.[Annotation.tlsGenerated] !== undefined;

/**
 * Whether nobody checks a server's certificate. In the mode 'permissive' it may have started before the authority was
 * made, with a certificate of its own. A broker is checked even so, since passwords go to it.
 */
export const isUnchecked = (pod: Manifest): boolean =>
  hasGeneratedCertificate(pod) &&
  pod.metadata.annotations?.[Annotation.tls] === 'permissive' &&
  roleOf(pod) !== 'broker';
