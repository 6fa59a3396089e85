import { Construct } from 'constructs';
import { DESIRED_FORMAT, Index, INDEX_KEY } from '../../model/desired-state';
import {
  DEFAULT_ENV_PREFIX,
  EXTERNAL_FORMAT,
  EXTERNAL_KEY,
  EXTERNAL_ROLE,
  externalName,
  ExternalSettings,
} from '../../model/external';
import { Label } from '../../model/names';
import { storedText } from '../../model/stored';
import { printable } from '../../support/text';
import { adoptionOf, AdoptOptions } from '../messaging/applications';
import { EntrySet } from '../messaging/entry-set';
import { ExternalTls, externalTlsOf } from '../network/external-tls';
import { checkAddresses, placementOf } from '../support/checks';
import { fail, Registry, show } from '../support/diagnostics';
import { configMap, lazy, ManagedObject } from '../support/managed-object';
import { checkProps, checkScope } from '../support/props/check-props';
import { ClusterBase } from './cluster-base';

export interface ExternalAuth {
  /**
   * The login is in the variables `<envPrefix>_ACCESS_KEY` and `<envPrefix>_SECRET_KEY` of whoever deploys the chart. A
   * user's password is in `<envPrefix>_PASSWORD_<USER>`, or in the file of its name in `<envPrefix>_PASSWORDS_DIR`.
   * @default 'ROCKETMQ'
   */
  readonly envPrefix?: string;
}

export interface ExternalClusterProps {
  /** As RocketMQ writes them: 'host:port;host:port'. */
  readonly nameServers: string;
  /** RocketMQ's `brokerClusterName`. @default the only cluster that the name servers know */
  readonly clusterName?: string;
  /** Whether its brokers have ACL 1.0 or 2.0 on, which users need. @default false */
  readonly auth?: boolean | ExternalAuth;
  /** Whether to dial its servers with TLS. @default false */
  readonly tls?: boolean | ExternalTls;
  /** Whether it keeps traces, so that grants include the trace topic. @default false */
  readonly tracing?: boolean;
  /**
   * The name under which the cluster records what this chart has made. No two charts for one cluster may share it.
   * @default the construct's path
   */
  readonly owner?: string;
  /** What it may take over, with the right to change and delete it. @default nothing */
  readonly adopt?: AdoptOptions;
  /** Broker groups that are gone for good. Any other that was seen before must answer. @default none */
  readonly removedBrokerGroups?: readonly string[];
}

/**
 * A cluster that someone else runs, on RocketMQ 4.9 or 5. Deploy its entries with `cdk8s-rocketmq apply`, or with
 * Pulumi's `ExternalDeployment`. Neither needs Kubernetes, and neither changes what was not declared.
 */
export class ExternalCluster extends ClusterBase {
  readonly nameServers: string;
  readonly owner: string;
  /** @internal */
  readonly _entries: EntrySet;

  constructor(scope: Construct, id: string, props: ExternalClusterProps) {
    super(checkScope(scope, id), id);
    props = checkProps(this, 'ExternalClusterProps', props);
    const nameServers = (this.nameServers = checkAddresses(this, 'nameServers', props.nameServers).join(';'));
    const owner = (this.owner = checkOwner(this, props.owner ?? this.node.path));
    const { clusterName, auth, tls, tracing = false, removedBrokerGroups = [] } = props;
    if (clusterName === '') fail(this, "clusterName is empty; give the brokers' brokerClusterName, or leave it out");
    const settings: ExternalSettings = {
      format: EXTERNAL_FORMAT,
      nameServers,
      clusterName,
      envPrefix: envPrefixOf(this, auth),
      tls: externalTlsOf(this, 'tls', tls),
      adopt: adoptionOf(this, 'adopt', props.adopt),
      removedBrokerGroups: [...removedBrokerGroups],
    };

    const { namespace } = placementOf(this, {});
    const name = externalName(owner);
    const write = (childId: string, suffix: string, role: string, data: Record<string, string>): ManagedObject =>
      configMap(this, childId, { name: name + suffix, namespace, labels: { [Label.role]: role } }, data);
    this._entries = new EntrySet(this, {
      ref: { namespace, cluster: this.node.path },
      isExternal: true,
      hasAuth: Boolean(auth),
      hasTracing: () => tracing,
      brokerGroups: () => undefined,
      clientAccess: () =>
        auth || tls
          ? fail(
              this,
              'with auth or tls, client settings refer to Secrets, and an ExternalCluster has none; ' +
                "set the application's ROCKETMQ_NAME_SERVER to this cluster's nameServers, and give it the password and the authority from a Secret of your own",
            )
          : { inside: { nameServer: nameServers }, tracing },
      addShard: (i, data) => write(`Entries${i}`, `-${i}`, 'shard', data),
    });
    const index = (): Index => ({
      format: DESIRED_FORMAT,
      cluster: owner,
      shards: this._entries.hashes(),
      objects: {},
    });
    write('Index', '', EXTERNAL_ROLE, {
      [INDEX_KEY]: lazy(() => storedText(index())),
      [EXTERNAL_KEY]: storedText(settings),
    });
  }
}

function checkOwner(scope: Construct, owner: string): string {
  if (owner.trim() === '' || owner.length > 200 || printable(owner) !== owner)
    fail(scope, `owner is ${show(owner)}; give a name of at most 200 characters, such as 'billing'`);
  const other = Registry.of(scope).claim(`external ${owner}`, scope);
  if (other) fail(scope, `${other.node.path} has the owner ${show(owner)} too; give each its own`);
  return owner;
}

function envPrefixOf(scope: Construct, auth: ExternalClusterProps['auth']): string | undefined {
  if (!auth) return undefined;
  const { envPrefix = DEFAULT_ENV_PREFIX } = auth === true ? {} : auth;
  if (!/^[A-Z][A-Z0-9_]{0,63}$/.test(envPrefix))
    fail(scope, `auth.envPrefix is ${show(envPrefix)}; use upper-case letters, digits and '_', as in 'LEGACY_MQ'`);
  return envPrefix;
}
