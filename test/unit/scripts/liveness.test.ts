import { once } from 'node:events';
import { AddressInfo, createServer, Socket } from 'node:net';
import { find, synth } from '../support/charts';
import { ScriptSite } from '../support/script-site';

const objects = synth({ proxy: true });
const serverOf = (kind: string, name: string) => find(objects, kind, name).spec.template.spec.containers[0];

let site: ScriptSite;
beforeEach(() => (site = new ScriptSite()));
afterEach(() => site.remove());

/** The exit code of the function `alive`, against a server that treats each connection so. */
async function probe(serve: (socket: Socket) => unknown, listens = true) {
  const server = createServer((socket) => serve(socket.on('error', () => undefined).resume()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;
  site.write('server/common.sh', site.read('server/common.sh').replace('-t 10', '-t 1'));
  site.write('server/server.sh', site.read('server/server.sh').replace(/responds (8081|\d{5})/, `responds ${port}`));
  if (!listens) server.close();
  const code = await site.run(['alive'], { BROKER_PORT: `${port}` }).ended;
  server.close();
  return code;
}

const answer = (socket: Socket) => socket.write('\0\0\0\x05{}');
const hang = () => undefined;

test.each(['mq-0-0', 'mq-controller', 'mq-namesrv'])(
  '%s is killed after two silent minutes, and never while it starts',
  (name) => {
    const { startupProbe, livenessProbe } = serverOf('StatefulSet', name);
    expect(startupProbe.tcpSocket).toBeDefined();
    expect(livenessProbe.periodSeconds * livenessProbe.failureThreshold).toBe(120);
    expect(livenessProbe.terminationGracePeriodSeconds).toBeLessThan(60);
  },
);

test.each([
  ['answers', answer, true, 0],
  ['hangs up, as under enforced TLS', (socket: Socket) => socket.destroy(), true, 0],
  ['is silent', hang, true, 1],
  ['has closed its port', hang, false, 1],
])('the probe of a broker that %s', async (_, serve, listens, code) => expect(await probe(serve, listens)).toBe(code));

test('a proxy may be silent while it waits for brokers, and for a while after each answer', async () => {
  expect(serverOf('Deployment', 'mq-proxy').livenessProbe.exec.command).toContain('alive');
  site.write('server/server.sh', find(objects, 'ConfigMap', 'mq-proxy').data['server.sh']);
  expect(await probe(hang)).toBe(0);
  site.write('server.conf.patient-until', '1');
  expect([await probe(hang), await probe(answer), await probe(hang)]).toEqual([1, 0, 0]);
});
