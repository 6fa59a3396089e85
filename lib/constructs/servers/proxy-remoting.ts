/**
 * The proxy's remoting port. RocketMQ judges a consumer's send-back by its group alone, so over remoting any consumer
 * can have any message copied to its own retry topic. No setting stops that, so under `auth` the port is closed.
 */
import { IConstruct } from 'constructs';
import { ClientEndpoints, proxyEndpoints, REMOTING_RISK } from '../../model/entries/client-info';
import { fail } from '../support/diagnostics';

/** A port that is closed by default may have had clients, which only the engine can tell. */
export type Remoting = 'open' | 'closed' | 'closedByDefault';

export function remotingOf(
  scope: IConstruct,
  given: boolean | undefined,
  { auth, outside }: { readonly auth: boolean; readonly outside: boolean },
): Remoting {
  if (given ?? !auth) return 'open';
  if (outside) failAsClosed(scope, 'externalAccess.proxy exposes', 'write remotingPort: false there');
  return given === false ? 'closed' : 'closedByDefault';
}

export function endpointsOf(scope: IConstruct, host: string, remoting: Remoting): Required<ClientEndpoints> {
  const endpoints = proxyEndpoints(host);
  if (remoting === 'open') return endpoints;
  // Copies and printouts leave the closed port out, and a chart that asks for it by name learns why it has none.
  return Object.defineProperty(endpoints, 'nameServer', {
    enumerable: false,
    get: () => failAsClosed(scope, 'endpoints.nameServer is', 'use endpoints.grpc'),
  });
}

function failAsClosed(scope: IConstruct, subject: string, cure: string): never {
  return fail(
    scope,
    `${subject} the proxy's remoting port, which is closed; ${cure}, or write remoting: true in the proxy's props (${REMOTING_RISK})`,
  );
}
