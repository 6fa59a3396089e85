import { messageOf } from '../../support/text';
import { Cluster } from './entries';
import { readPem } from './pem';
import { proxyFor } from './proxy';
import { Selection } from './selection';
import { Machine } from './settings';

/** Where an API server is, and how it is recognized. */
export interface Endpoint {
  readonly server: string;
  readonly proxy?: URL;
  readonly ca?: string;
  readonly tlsServerName?: string;
  readonly skipsVerification: boolean;
  /** Like kubectl, we send no login over plain HTTP. */
  readonly takesLogin: boolean;
}

export function endpointOf({ cluster, places }: Selection, env: Machine['env']): Endpoint {
  try {
    const server = serverOf(cluster);
    const isTls = server.startsWith('https:');
    return {
      server,
      proxy: proxyFor(new URL(server), cluster['proxy-url'] ?? undefined, env),
      ca: isTls ? readPem(cluster, 'certificate-authority') : undefined,
      tlsServerName: cluster['tls-server-name'] || undefined,
      skipsVerification: cluster['insecure-skip-tls-verify'] === true,
      takesLogin: isTls,
    };
  } catch (error) {
    throw new Error(`${places.cluster}: ${messageOf(error)}`);
  }
}

function serverOf({ server }: Cluster): string {
  const address = server.includes('://') ? server : `http://${server}`;
  if (!/^https?:/i.test(address) || !URL.canParse(address))
    throw new Error(`its server is ${JSON.stringify(server)}; write it like https://host:6443`);
  return address.replace(/^https?/i, (scheme) => scheme.toLowerCase()).replace(/\/*([?#].*)?$/, '');
}
