import { ClientInfo, clientInfo } from '../lib/model/entries/client-info';
import { DesiredState } from '../lib/model/desired-state';

export interface ClientsOutput extends ClientInfo {
  readonly namespace: string;
  readonly name: string;
  /** The same settings with each declared user's credentials, by the user's name. */
  readonly users: Readonly<Record<string, ClientInfo>>;
}

export function clientsOf({ namespace, cluster, clients, entries }: DesiredState): ClientsOutput {
  const access = clients ?? { inside: {}, tracing: false };
  const users = entries.users.map((user) => [user.name, clientInfo(namespace, access, user)] as const);
  return { namespace, name: cluster, ...clientInfo(namespace, access), users: Object.fromEntries(users) };
}
