import { createServer } from 'node:http';
import { KubeApi } from '../../../lib/kubernetes/api';
import { listen, stopServers } from '../support/servers';

afterEach(stopServers);

test('a list is parsed again only if its items have changed, and a page is never taken for the whole', async () => {
  const replies = [
    [{ resourceVersion: '1' }, 'a'],
    [{ resourceVersion: '2' }, 'a'],
    [{ resourceVersion: '3', continue: 'more' }, 'a'],
    [{}, 'b'],
    [{ resourceVersion: '4' }, 'c'],
  ];
  const port = await listen(
    createServer((_request, response) => {
      const [metadata, name] = replies.shift()!;
      response.end(JSON.stringify({ kind: 'PodList', metadata, items: [{ metadata: { name } }] }));
    }),
  );
  const api = new KubeApi({ server: `http://127.0.0.1:${port}`, credentials: async () => ({}) } as never, 'ns');
  const list = async () => (await api.list('Pod', {})).map(({ metadata }) => metadata);

  const [[first], [second]] = [await list(), await list()];
  expect(second).toBe(first);
  expect(await list()).toEqual([{ name: 'a' }, { name: 'b' }]);
  expect(await list()).toEqual([{ name: 'c' }]);
});
