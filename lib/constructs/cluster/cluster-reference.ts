import { Construct } from 'constructs';
import { proxyEndpoints } from '../../model/entries/client-info';
import { DESIRED_FORMAT, Index, INDEX_KEY } from '../../model/desired-state';
import {
  hostPort,
  Label,
  nameServiceClientName,
  Port,
  proxyName,
  publicationName,
  publicationShardName,
  Role,
} from '../../model/names';
import { Expectation, EXPECTATION_KEY } from '../../model/publication';
import { storedText } from '../../model/stored';
import { checkName, placementOf, serviceHost } from '../support/checks';
import { ClusterBase } from './cluster-base';
import { EntrySet } from '../messaging/entry-set';
import { configMap, lazy, ManagedObject } from '../support/managed-object';
import { checkProps, checkScope } from '../support/props/check-props';

export interface ClusterReferenceProps {
  /** The cluster's name. @default the construct's id */
  readonly name?: string;
  /** The cluster's namespace, into which the entries are published. @default the chart's namespace, or else 'default' */
  readonly namespace?: string;
  /** The team or application that owns these entries. Each owner has one chart for a cluster. */
  readonly owner: string;
  /** Whether the cluster has `auth`, which users need. @default false */
  readonly auth?: boolean;
  /** Whether the cluster keeps traces, so that grants include the trace topic. @default false */
  readonly tracing?: boolean;
  /** Whether the cluster has a proxy, for client settings. @default false */
  readonly proxy?: boolean;
  /** The Secret of the cluster's certificate, for client settings: `<name>-authority` under `tls: {}`. @default clients use no TLS */
  readonly tlsSecretName?: string;
  /** The DNS suffix of the Kubernetes cluster. @default 'cluster.local' */
  readonly clusterDomain?: string;
}

/** A cluster that is declared elsewhere. Entries that are added to it are published to that cluster's engine. */
export class ClusterReference extends ClusterBase {
  readonly name: string;
  readonly namespace: string;
  /** @internal */
  readonly _entries: EntrySet;

  constructor(scope: Construct, id: string, props: ClusterReferenceProps) {
    super(checkScope(scope, id), id);
    props = checkProps(this, 'ClusterReferenceProps', props);
    const cluster = (this.name = checkName(this, 'the name', props.name ?? id));
    const placement = placementOf(this, props);
    const namespace = (this.namespace = placement.namespace);
    const owner = checkName(this, 'owner', props.owner);
    const indexName = publicationName(cluster, owner);
    const publish = (childId: string, name: string, role: Role, data: Record<string, string>): ManagedObject =>
      configMap(
        this,
        childId,
        { name, namespace, labels: { [Label.role]: role, [Label.cluster]: cluster, [Label.owner]: owner } },
        data,
      );

    let hasClients = false;
    this._entries = new EntrySet(this, {
      ref: { namespace, cluster },
      owner,
      hasAuth: props.auth ?? false,
      hasTracing: () => props.tracing ?? false,
      brokerGroups: () => undefined,
      clientAccess: () => {
        hasClients = true;
        return {
          inside: props.proxy
            ? proxyEndpoints(serviceHost(proxyName(cluster), placement))
            : { nameServer: hostPort(serviceHost(nameServiceClientName(cluster), placement), Port.nameServer) },
          tlsSecret: props.tlsSecretName,
          tracing: props.tracing ?? false,
        };
      },
      addShard: (i, data) => publish(`Entries${i}`, publicationShardName(cluster, owner, i), 'shard', data),
    });
    const index = (): Index => ({
      format: DESIRED_FORMAT,
      cluster,
      shards: this._entries.hashes(),
      objects: {},
      clientSecrets: this._entries.clientSecrets,
    });
    const { auth = false, proxy = false, tracing = false, tlsSecretName: tlsSecret } = props;
    const expected = (): Expectation => ({ auth, proxy, tracing, tlsSecret, hasClients });
    publish('Index', indexName, 'publication', {
      [INDEX_KEY]: lazy(() => storedText(index())),
      [EXPECTATION_KEY]: lazy(() => storedText(expected())),
    });
  }
}
