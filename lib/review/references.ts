/** Holds what each `ClusterReference` takes its cluster to be against what the cluster's own chart says. */
import { DesiredState } from '../model/desired-state';
import { Expectation } from '../model/publication';
import { waysInto } from './network';
import { portsIn } from './servers';
import { Shipped } from './shipped';

export interface Disagreement {
  readonly text: string;
  /** Whether the application's pods get settings with which they cannot connect. */
  readonly breaksClients: boolean;
}

function disagreementsOf(expected: Expectation, desired: DesiredState, isDirectOpen: () => boolean): Disagreement[] {
  const { clients, auth, tls } = desired;
  if (!clients) return [];
  const hasProxy = clients.inside.grpc !== undefined;
  const { tlsSecret } = clients;
  const write = (prop: string, value: unknown): string =>
    value === undefined ? `remove ${prop}` : `write ${prop}: ${JSON.stringify(value).replaceAll('"', "'")}`;
  const rows = [
    ['proxy', expected.proxy, hasProxy, () => expected.proxy || !isDirectOpen()],
    [
      'tlsSecretName',
      expected.tlsSecret,
      tlsSecret,
      () => expected.tlsSecret !== undefined || tls?.mode === 'enforcing',
    ],
    ['auth', expected.auth, auth !== undefined, () => !expected.auth],
    ['tracing', expected.tracing, clients.tracing, () => false],
  ] as const;
  return rows
    .filter(([, said, actual]) => said !== actual)
    .map(([prop, said, actual, breaks]) => ({
      text: `its ClusterReference has ${said === undefined ? `no ${prop}` : `${prop}: ${said}`}, which is not true of the cluster; ${write(prop, actual)} there`,
      breaksClients: expected.hasClients && breaks(),
    }));
}

export function disagreementsIn(shipped: Shipped): Disagreement[] {
  const { desired, publications } = shipped;
  const isDirectOpen = (): boolean => {
    const ports = portsIn(shipped).filter(({ role, name }) => role === 'broker' && name === 'remoting');
    return ports.length === 0 || waysInto(shipped, ports).some(({ kind }) => kind === 'network');
  };
  return publications.flatMap(({ owner, expected }) =>
    (desired && expected ? disagreementsOf(expected, desired, isDirectOpen) : []).map(({ text, breaksClients }) => ({
      text: `from ${owner}: ${text}${breaksClients ? ', since its clients cannot connect otherwise' : ''}`,
      breaksClients,
    })),
  );
}

/** Only the change that brings a disagreement about is told of it, so that it holds up no other team. */
export function newDisagreements(old: Shipped, current: Shipped): Disagreement[] {
  const known = new Set(disagreementsIn(old).map(({ text }) => text));
  return disagreementsIn(current).filter(({ text }) => !known.has(text));
}
