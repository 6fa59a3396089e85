/** Finds a cluster by the addresses of its name servers, whoever runs it. */
import { connect } from 'node:net';
import { Duplex } from 'node:stream';
import { Login } from '../model/entries/credentials';
import { Address, parseAddress, parseNameServers } from '../model/name-servers';
import { attempt } from '../remoting/errors';
import { Registration } from '../remoting/name-server-admin';
import { encrypted, secured } from '../remoting/tls';
import { some } from '../support/text';
import { BrokerList, ClusterConnection, ClusterSource, Server } from './cluster-connection';
import { tlsMismatch, TlsNames } from './tls-mismatch';

export interface TlsSettings {
  /** The authority that signed the servers' certificates, in PEM form. @default the authorities that Node trusts */
  readonly ca?: string;
  /** A name that every server's certificate has. @default the host that is dialled */
  readonly serverName?: string;
  /** Whether any certificate will do, as for the one that RocketMQ makes up in its test mode. @default false */
  readonly insecure?: boolean;
}

export interface AddressSettings {
  /** As RocketMQ writes them: `host:port;host:port`. */
  readonly nameServers: string;
  /** @default the only cluster that the name servers know */
  readonly clusterName?: string;
  /** @default calls are not signed */
  readonly login?: Login;
  /** What to do if a broker refuses the login, or asks for one. */
  readonly loginCure: string;
  /** @default plain TCP */
  readonly tls?: TlsSettings;
  /** What errors call the parts of `tls`. @default the names of the props */
  readonly tlsNames?: TlsNames;
}

const PROP_NAMES: TlsNames = { tls: 'tls', ca: 'tls.ca', serverName: 'tls.serverName' };

export function addressSource(settings: AddressSettings): ClusterSource {
  const { login, loginCure, tls, tlsNames } = settings;
  const nameServers = parseNameServers(settings.nameServers).map((address) => serverAt(address, tls, tlsNames));
  return {
    logins: { list: () => (login ? [login] : []), cure: loginCure },
    explainSilence: (problems) =>
      `no master can be reached: ${some(problems)}; this machine must reach brokers at the addresses that they register`,
    nameServers: () => Promise.resolve(nameServers),
    brokers: async (connection) => listOf(await registrationsOf(connection), settings),
  };
}

export function serverAt(
  { host, port, text }: Address,
  tls: TlsSettings | undefined,
  names = PROP_NAMES,
  open = (): Duplex => connect({ host, port, noDelay: true }),
): Server {
  return {
    name: text,
    explainTls: (error) => tlsMismatch(error, tls !== undefined, names),
    dial: () => {
      const socket = open();
      if (!tls) return socket;
      return tls.insecure ? encrypted(socket) : secured(socket, { ca: tls.ca, name: tls.serverName ?? host });
    },
  };
}

/** A name server that has just started knows no broker yet, so what all of them know is put together. */
async function registrationsOf(connection: ClusterConnection): Promise<Registration[]> {
  const links = await connection.nameServers();
  const answers = await Promise.all(links.map(({ nameServer }) => attempt(() => nameServer.registrations())));
  if (answers.every(({ value }) => !value))
    throw new Error(`no name server answers: ${some(answers.flatMap(({ problem }) => problem ?? []))}`);
  return [...new Map(answers.flatMap(({ value = [] }) => value).map((one) => [one.address, one])).values()];
}

function listOf(
  all: readonly Registration[],
  { nameServers, clusterName, tls, tlsNames }: AddressSettings,
): BrokerList {
  const names = [...new Set(all.map(({ cluster }) => cluster))].sort();
  const cluster = clusterName ?? names[0];
  if (cluster === undefined || names.length === 0)
    throw new Error(`no broker has registered with ${nameServers}; start one, or check the address`);
  if (clusterName === undefined && names.length > 1)
    throw new Error(`${nameServers} knows the clusters ${names.join(', ')}; name the one that is meant`);
  if (!names.includes(cluster))
    throw new Error(`${nameServers} knows no cluster "${cluster}"; choose from ${names.join(', ')}`);
  const brokers = all
    .filter((one) => one.cluster === cluster)
    .map(({ group, address }) => ({ group, ...serverAt(parseAddress(address), tls, tlsNames) }));
  return { cluster, groups: [...new Set(brokers.map(({ group }) => group))], brokers };
}
