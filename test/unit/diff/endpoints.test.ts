/** A client's address is a host and a port, and it is lost if either changes. */
import { newsLines } from '../../../lib/review/lines';
import { captureWarnings, find } from '../support/charts';
import { clusterDiffOf, small } from './support';

captureWarnings();

const exposed = (proxy = {}, more = {}) =>
  small({
    auth: true,
    proxy: {},
    controllers: undefined,
    brokers: { size: 1, replicaPerGroup: 0 },
    externalAccess: {
      type: 'LoadBalancer',
      sourceRanges: ['192.0.2.0/24'],
      proxy: { host: 'a.example.com', grpcPort: 443, remotingPort: false, ...proxy },
    },
    ...more,
  });

function overlaid(patch: (port) => object) {
  const objects = structuredClone(exposed());
  for (const port of find(objects, 'Service', 'mq-proxy').spec.ports) Object.assign(port, patch(port));
  return objects;
}

const HOST = /^! loses: host a.example.com:443: no longer declared/;
const onNode = (nodePort: number) => overlaid(() => ({ nodePort }));

test.each<[string, () => unknown[][], RegExp[]]>([
  ['another port', () => [exposed(), exposed({ grpcPort: 8443 })], [/its port 443 no longer leads to/, HOST]],
  ['another host', () => [exposed(), exposed({ host: 'b.example.com' })], [HOST]],
  [
    "an overlay's port",
    () => [exposed(), overlaid(({ port, targetPort = port }) => ({ port: port + 1000, targetPort }))],
    [/Service mq-proxy: .* its port 8081 no longer leads to mq-proxy \(grpc\)$/],
  ],
  ['another node port', () => [onNode(30001), onNode(30002)], [/its node port 30001 no longer leads to/]],
  ['a node port that is left to Kubernetes', () => [onNode(30001), exposed()], []],
  ['a stop', () => [exposed(), exposed({}, { stopped: true })], [/cluster mq: stopped/]],
  ['a start', () => [exposed({}, { stopped: true }), exposed()], []],
])('%s', async (_name, sides, patterns) => {
  const [old, current] = sides();
  expect(newsLines(await clusterDiffOf(old, current))).toEqual(patterns.map((one) => expect.stringMatching(one)));
});
