/** A cluster as name servers, brokers, a way to dial each, and logins. Where those come from is up to its source. */
import { Duplex } from 'node:stream';
import { ExplainTls } from '../remoting/connection';
import { Logins } from '../remoting/signing';
import { Link } from './link';

export interface Server {
  /** A pod's name, or an address. */
  readonly name: string;
  /** Throws a `ConnectionError` if the server is known not to run. */
  readonly dial: () => Duplex;
  /** @default a failure is told in Node's words */
  readonly explainTls?: ExplainTls;
}

export interface BrokerServer extends Server {
  /** RocketMQ's `brokerName`. */
  readonly group: string;
}

export interface BrokerList {
  /** RocketMQ's `brokerClusterName`. */
  readonly cluster: string;
  /** The broker groups that should be there, even if none of their members is. */
  readonly groups: readonly string[];
  readonly brokers: readonly BrokerServer[];
}

export interface ClusterSource {
  readonly logins: Logins;
  /** How to find out why no master answers. It is given what went wrong with each broker group. */
  readonly explainSilence: (problems: readonly string[]) => string;
  nameServers(): Promise<readonly Server[]>;
  brokers(connection: ClusterConnection): Promise<BrokerList>;
}

/** Keeps one link to each server of a cluster. */
export class ClusterConnection {
  private readonly links = new Map<string, Link>();

  constructor(readonly source: ClusterSource) {}

  link({ name, dial, explainTls }: Server): Link {
    const link = this.links.get(name) ?? new Link(name, dial, this.source.logins, explainTls);
    this.links.set(name, link);
    return link;
  }

  brokers(): Promise<BrokerList> {
    return this.source.brokers(this);
  }

  async nameServers(): Promise<Link[]> {
    return (await this.source.nameServers()).map((server) => this.link(server));
  }

  close(): void {
    for (const link of this.links.values()) link.close();
  }
}

export async function withConnection<T>(
  source: ClusterSource,
  work: (connection: ClusterConnection) => Promise<T>,
): Promise<T> {
  const connection = new ClusterConnection(source);
  try {
    return await work(connection);
  } finally {
    connection.close();
  }
}
