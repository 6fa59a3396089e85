import { Chart } from 'cdk8s';
import { AbstractPod, Container, EnvValue, ISecret, Secret, Volume } from 'cdk8s-plus-27';
import { Construct } from 'constructs';
import { CA_KEY, ClientInfo, clientInfo, SecretReference } from '../../model/entries/client-info';
import { PASSWORD_KEY } from '../../model/entries/client-secrets';
import { hashOf } from '../../support/hash';
import { placementOf } from '../support/checks';
import { fail, show } from '../support/diagnostics';
import { addClientSecret } from './client-secret';
import { ICluster } from './entry-set';
import { checkProps, checkScope } from '../support/props/check-props';

export interface ClientSettingsOptions {
  /** Where the application's pods run. @default the chart's namespace, or else the cluster's */
  readonly namespace?: string;
  /**
   * Whether the engine keeps a copy of the password and of `ca.crt` there, if that is not the cluster's namespace. With
   * `false` you bring Secrets with the names and keys that `values` gives.
   * @default true
   */
  readonly copySecrets?: boolean;
}

export interface ClientSettingsProps extends ClientSettingsOptions {
  readonly cluster: ICluster;
  /** A user of that cluster. @default none, for a cluster with no auth */
  readonly user?: { readonly name: string };
}

type LocalKey = Omit<SecretReference, 'namespace'>;

/** What an application needs to connect. Read it once the cluster's servers and the user's grants are declared. */
export class ClientSettings extends Construct {
  /** The Secret in the application's namespace with the keys `password` and `ca.crt`, if the engine keeps one there. */
  readonly secretName?: string;
  private readonly props: ClientSettingsProps;
  private readonly namespace: string;

  constructor(scope: Construct, id: string, props: ClientSettingsProps) {
    super(checkScope(scope, id), id);
    this.props = props = checkProps(this, 'ClientSettingsProps', props);
    const { cluster, user, copySecrets = true } = props;
    if (user && !cluster._entries.find('users', user.name))
      fail(this, `user ${show(user.name)} is not declared on ${cluster.node.path}; give one that is`);
    const home = cluster._entries.host.ref.namespace;
    const { namespace } = placementOf(this, { namespace: props.namespace ?? Chart.of(this).namespace ?? home });
    this.namespace = namespace;
    if (namespace !== home && copySecrets && (user ?? this.values.ca))
      this.secretName = addClientSecret(this, cluster._entries, namespace, user?.name);
  }

  /** As plain data, with references to the Secrets in the cluster's namespace. */
  get values(): ClientInfo {
    const { cluster, user } = this.props;
    const { host } = cluster._entries;
    return clientInfo(host.ref.namespace, host.clientAccess(), user && cluster._entries.find('users', user.name));
  }

  /** For the `envVariables` of a cdk8s-plus container. Variables that do not apply are left out. */
  get env(): Record<string, EnvValue> {
    const { nameServer, grpc, accessKey, secretKey, ca, traceTopic } = this.values;
    const variables = {
      ROCKETMQ_NAME_SERVER: nameServer,
      ROCKETMQ_ENDPOINTS: grpc,
      ROCKETMQ_ACCESS_KEY: accessKey,
      ROCKETMQ_SECRET_KEY: this.local(secretKey, PASSWORD_KEY),
      ROCKETMQ_TLS: String(ca !== undefined),
      ROCKETMQ_CA: this.local(ca, CA_KEY),
      ROCKETMQ_TRACE_TOPIC: traceTopic,
    };
    const valueOf = (value: string | LocalKey): EnvValue =>
      typeof value === 'string'
        ? EnvValue.fromValue(value)
        : EnvValue.fromSecretValue({ secret: this.secret(value.name), key: value.key });
    return Object.fromEntries(
      Object.entries(variables).flatMap(([name, value]) => (value === undefined ? [] : [[name, valueOf(value)]])),
    );
  }

  /**
   * Gives a container `env`, and the password and the authority as files too, which follow a rotation while it runs.
   * `ROCKETMQ_SECRET_KEY_FILE` and `ROCKETMQ_CA_FILE` have their paths.
   */
  addTo(container: Container): void {
    checkProps(this, 'ClientSettings.addTo', { container });
    const { secretKey, ca } = this.values;
    if ((secretKey ?? ca) && this.props.copySecrets !== false) this.checkNamespaceOf(container);
    for (const [name, value] of Object.entries(this.env)) container.env.addVariable(name, value);
    const files = [
      { variable: 'ROCKETMQ_SECRET_KEY_FILE', folder: 'login', file: PASSWORD_KEY, source: secretKey },
      { variable: 'ROCKETMQ_CA_FILE', folder: 'ca', file: CA_KEY, source: ca },
    ];
    for (const { variable, folder, file, source } of files) {
      const local = this.local(source, file);
      if (!local) continue;
      // The kubelet updates a mounted folder, and never a single file that is mounted by `subPath`.
      container.mount(`/etc/rocketmq/${folder}`, this.volume(folder, file, local), { readOnly: true });
      container.env.addVariable(variable, EnvValue.fromValue(`/etc/rocketmq/${folder}/${file}`));
    }
  }

  /** A container does not know its pod, so that is looked for in the App. */
  private checkNamespaceOf(container: Container): void {
    const pod = this.node.root.node
      .findAll()
      .filter((one) => one instanceof AbstractPod)
      .find(({ containers, initContainers }) => [...containers, ...initContainers].includes(container));
    const namespace = pod?.metadata.namespace;
    if (!pod || namespace === undefined || namespace === this.namespace) return;
    fail(
      this,
      `${pod.node.path} is in namespace ${show(namespace)}, and cannot read these settings' Secrets in ${show(this.namespace)}; ` +
        `use clientSettings(user, { namespace: ${show(namespace)} })`,
    );
  }

  /** Where the application's pods find a value. */
  private local(source: SecretReference | undefined, keyInCopy: string): LocalKey | undefined {
    return source && this.secretName ? { name: this.secretName, key: keyInCopy } : source;
  }

  private secret(name: string): ISecret {
    return (this.node.tryFindChild(name) as Secret | undefined) ?? Secret.fromSecretName(this, name, name);
  }

  /** It has only that key, since the certificate's Secret holds private keys too. */
  private volume(folder: string, path: string, { name, key }: LocalKey): Volume {
    const id = `Volume:${folder}`;
    const options = { name: `rocketmq-${folder}-${hashOf([name, key]).slice(0, 8)}`, items: { [key]: { path } } };
    return (
      (this.node.tryFindChild(id) as Volume | undefined) ?? Volume.fromSecret(this, id, this.secret(name), options)
    );
  }
}
