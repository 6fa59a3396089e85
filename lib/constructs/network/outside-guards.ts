/** A port that has no login, or that takes plain text, is exposed only to those whom the chart names. */
import { IConstruct } from 'constructs';
import { choicesText } from '../support/choices';
import { fail } from '../support/diagnostics';

interface Exposure {
  readonly type: 'NodePort' | 'LoadBalancer';
  readonly sourceRanges?: readonly string[];
  readonly trustNodeNetwork?: boolean;
}

/** `weakness` says what is exposed, and what it lacks. */
export function checkNodesAreTrusted(scope: IConstruct, { trustNodeNetwork }: Exposure, weakness: string): void {
  if (trustNodeNetwork) return;
  fail(
    scope,
    `${weakness}, and is open to whoever reaches a node; if a firewall keeps strangers from your nodes, ` +
      'write trustNodeNetwork: true in externalAccess',
  );
}

export function checkClientsAreLimited(scope: IConstruct, exposure: Exposure, weakness: string): void {
  if (exposure.type === 'NodePort') return checkNodesAreTrusted(scope, exposure, weakness);
  // Kubernetes takes an empty list for everyone.
  if (exposure.sourceRanges?.length) return;
  fail(
    scope,
    choicesText(`${weakness}, and its load balancer would admit any address unless externalAccess names some`, [
      ["sourceRanges: ['10.0.0.0/8'],", "With your clients' addresses, and those of pods that dial it."],
      ["sourceRanges: ['0.0.0.0/0'],", 'Anyone who can reach the load balancer gets in.'],
    ]),
  );
}

/** What keeps a proxy from being safe in the open, if anything does. */
export function weaknessOfProxy(hasLogin: boolean, enforcesTls: boolean): string | undefined {
  const lacks = [...(hasLogin ? [] : ['no login (auth: {})']), ...(enforcesTls ? [] : ['no enforced TLS (tls: {})'])];
  return lacks.length > 0 ? `externalAccess exposes the proxy, which has ${lacks.join(' and ')}` : undefined;
}
