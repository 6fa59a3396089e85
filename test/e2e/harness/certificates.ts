import { eventually, run } from './shell';
import { Site } from './site';

export async function valuesOf(site: Site, secret: string): Promise<Record<string, string>> {
  const { data } = await site.get('secret', secret);
  return Object.fromEntries(Object.entries<string>(data).map(([key, text]) => [key, atob(text)]));
}

/** Waits until OpenSSL sees the Secret's certificate at each address. */
export function allServeIt(site: Site, addresses: string[], secret = 'mq-authority', seconds = 240) {
  return eventually('every server to show the certificate in the Secret', seconds, async () => {
    const wanted = (await valuesOf(site, secret))['tls.crt'].trim();
    for (const address of addresses) {
      const { stdout } = await run(['openssl', 's_client', '-connect', address], { from: 'node', mayFail: true });
      if (!stdout.includes(wanted)) throw new Error(`${address} shows ${/^subject=.*/m.exec(stdout)}`);
    }
  });
}
