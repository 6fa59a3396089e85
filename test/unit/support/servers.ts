/** Servers on loopback, for tests of how Kubernetes is reached. */
import { once } from 'node:events';
import { createServer as createHttpServer } from 'node:http';
import { AddressInfo, connect, createServer, Server, Socket } from 'node:net';

const stops: (() => void)[] = [];
export const stopServers = () => stops.splice(0).forEach((stop) => stop());

/** Gives the port. */
export async function listen(server: Server) {
  server.on('connection', (socket) => stops.push(() => socket.destroy()));
  stops.push(() => server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return (server.address() as AddressInfo).port;
}

export async function closedAddress() {
  const server = createServer();
  const port = await listen(server);
  await once(server.close(), 'close');
  return `http://127.0.0.1:${port}`;
}

function join(client: Socket, port: number) {
  const upstream = connect(port, '127.0.0.1');
  for (const socket of [client, upstream]) socket.on('error', () => undefined);
  client.pipe(upstream).pipe(client);
}

/** It leads to one port, whatever it is asked for, unless `status` is a refusal. */
export async function httpProxy(target: number, status = 200) {
  const asked: { host?: string; login?: string }[] = [];
  const server = createHttpServer().on('connect', ({ url, headers }, socket: Socket) => {
    asked.push({ host: url, login: headers['proxy-authorization'] });
    socket.write(`HTTP/1.1 ${status} X\r\n\r\n`);
    if (status === 200) join(socket, target);
    else socket.on('error', () => undefined).end();
  });
  return { asked, host: `127.0.0.1:${await listen(server)}` };
}

/** The same in SOCKS 5, for a host that is given by name. */
export async function socksProxy(target: number) {
  const asked: string[] = [];
  const server = createServer(async (socket) => {
    await once(socket, 'data');
    socket.write(Buffer.from([5, 0]));
    const [request] = await once(socket, 'data');
    asked.push(request.subarray(5, -2).toString());
    socket.write(Buffer.from([5, 0, 0, 1, 0, 0, 0, 0, 0, 0]));
    join(socket, target);
  });
  return { asked, host: `127.0.0.1:${await listen(server)}` };
}

/** The body with which an API server refuses a request. */
export const kubeFailure = (code: number, message = '') =>
  JSON.stringify({ kind: 'Status', apiVersion: 'v1', metadata: {}, status: 'Failure', message, code });
