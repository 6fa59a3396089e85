import { ClusterMode } from '../model/names';
import { DEFAULT_VERSION } from '../model/servers/versions';
import { configOf } from './broker-config';
import { Props, unlessEmpty } from '../support/code';
import { ImportContext } from './context';
import { Field } from './field';
import { Resource } from './inventory';
import { named } from './old-objects';
import { serverOptions } from './servers';

export interface CarriedBroker {
  readonly mode: ClusterMode;
  readonly nameServers: readonly string[] | undefined;
  readonly cluster: Props;
  readonly brokers: Props;
  readonly hasLogins: boolean;
}

export function brokerOf(resource: Resource, context: ImportContext): CarriedBroker {
  const { spec, name } = resource;
  const size = spec.get('size').integer() ?? spec.get('size').expected('the number of groups');
  const [newer, older] = [spec.get('replicaPerGroup'), spec.get('slavePerGroup')];
  const replicaPerGroup = newer.integer() ?? older.integer() ?? 0;
  if (!newer.isEmpty) older.drop('replicaPerGroup is given too');
  const mode = modeOf(spec.get('clusterMode'));
  const shape = { mode, members: replicaPerGroup + 1, replication: 'ASYNC', version: DEFAULT_VERSION } as const;
  const { config, cluster, isSync, hasLogins } = configOf(resource, shape, context);
  const replication = replicationOf(spec.get('replicationMode')) ?? (isSync ? 'SYNC' : 'ASYNC');
  if (replication === 'ASYNC' && replicaPerGroup > 0)
    spec.warn("keeps replication 'ASYNC', in which a failover can lose messages; prefer 'SYNC'");
  return {
    mode,
    nameServers: outsideNameServers(resource, context),
    cluster,
    hasLogins,
    brokers: {
      size,
      replicaPerGroup,
      clusterMode: mode,
      replication: replicaPerGroup > 0 ? replication : undefined,
      allowRestart: spec.get('allowRestart').flag() === false ? false : undefined,
      copyFrom: sourceGroupOf(spec.get('scalePodName'), name, size),
      ...serverOptions(resource, 'brokerImage', context),
      config: unlessEmpty(config),
    },
  };
}

/** Undefined if the cluster is to get the name servers of its namespace. */
function outsideNameServers(
  { spec, namespace }: Resource,
  { oldObjects }: ImportContext,
): readonly string[] | undefined {
  const field = spec.get('nameServers');
  const addresses = addressesIn(field);
  field.ignore();
  if (!addresses) return undefined;
  const servers = addresses.map((address) => oldObjects.serverAt(address.replace(/:\d+$/, ''), namespace));
  const known = servers.find((server) => server?.kind === 'NameService');
  if (known?.namespace === namespace && servers.every((server) => server === known))
    return field.drop(`these are addresses of ${named(known)}, so the cluster gets the name servers that replace it`);
  field.warn(
    known
      ? `is kept, but has an address of ${named(known)}, which the takeover deletes; give its successor's in the chart`
      : 'is kept, but if the operator runs these name servers, step 4 of the takeover deletes them; ' +
          'in that case remove this field, and import again with the NameService',
  );
  return addresses;
}

function addressesIn(field: Field): readonly string[] | undefined {
  const texts = field.isList ? field.items().map((item) => item.text() ?? '') : [field.text() ?? ''];
  return unlessEmpty(texts.flatMap((text) => text.split(/[;,\s]+/)).filter(Boolean));
}

function modeOf(field: Field): ClusterMode {
  const mode = field.text()?.trim() ?? 'STATIC';
  if (mode === 'CONTAINER') field.warn("becomes 'STATIC': the operator does nothing for CONTAINER");
  else if (mode !== 'STATIC' && mode !== 'CONTROLLER') field.expected('STATIC or CONTROLLER');
  return mode === 'CONTROLLER' ? mode : 'STATIC';
}

function replicationOf(field: Field): string | undefined {
  const mode = field.text()?.trim();
  return mode === undefined || mode === 'SYNC' || mode === 'ASYNC' ? mode : field.expected('SYNC or ASYNC');
}

/** Undefined for the first group, which is the default. */
function sourceGroupOf(field: Field, cluster: string, size: number): string | undefined {
  const pod = field.text();
  if (pod === undefined) return undefined;
  const index = pod.startsWith(`${cluster}-`) ? parseInt(pod.slice(cluster.length + 1)) : NaN;
  if (!(index >= 0 && index < size))
    return field.drop('it names no pod of this Broker, so new groups copy from the first');
  return index === 0 ? undefined : `${cluster}-${index}`;
}
