import { createServer } from 'node:http';
import { Duplex } from 'node:stream';
import { KubeApi } from '../../../lib/kubernetes/api';
import { kubeFailure, listen, stopServers } from '../support/servers';

afterEach(stopServers);

/** An API server that turns so many requests away. */
async function busy(times: number, status: number, retryAfter?: string) {
  const requests: string[] = [];
  const server = createServer(({ method }, response) => {
    if (requests.push(method!) > times) return response.end('{"kind":"Pod","metadata":{"name":"x"}}');
    response.writeHead(status, retryAfter === undefined ? {} : { 'retry-after': retryAfter }).end(kubeFailure(status));
  });
  const access = {
    server: `http://127.0.0.1:${await listen(server)}`,
    credentials: async () => ({}),
    dial: () => new Duplex(),
  };
  return { requests, api: new KubeApi(access, 'ns') };
}

test.each([429, 503])('a request that gets %i with Retry-After is sent again', async (status) => {
  const { api, requests } = await busy(3, status, '0');
  await api.patch('Pod', 'x', {});
  expect(requests).toHaveLength(4);
});

test.each([
  ['a server that stays busy', 429, '0', 11],
  ['a wait that is too long', 429, '3600', 1],
  ['no Retry-After', 503, undefined, 1],
  ['a Retry-After that is no number', 429, 'soon', 1],
  ['a refusal', 403, '0', 1],
])('%s ends a request', async (_, status, retryAfter, sent) => {
  const { api, requests } = await busy(Infinity, status, retryAfter);
  await expect(api.get('Pod', 'x')).rejects.toMatchObject({ status });
  expect(requests).toHaveLength(sent);
});

test('an eviction or a deletion is not sent again, since what the gate has checked may have changed', async () => {
  const { api, requests } = await busy(Infinity, 429, '0');
  await expect(api.evict('x', 'u')).rejects.toMatchObject({ status: 429 });
  await expect(api.delete('Pod', 'x', 'u')).rejects.toMatchObject({ status: 429 });
  expect(requests).toEqual(['POST', 'DELETE']);
});
