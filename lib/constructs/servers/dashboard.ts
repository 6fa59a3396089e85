import { ApiObject } from 'cdk8s';
import { k8s } from 'cdk8s-plus-27';
import { Construct } from 'constructs';
import { Label, Port } from '../../model/names';
import { checkHost, checkName } from '../support/checks';
import { ClusterState, IOwnCluster, stateOf } from '../cluster/cluster-state';
import { dashboardPod, Login, signingEnv } from './dashboard-pod';
import { checkPeers, Peers } from '../network/policy-options';
import {
  checkDashboardImage,
  checkIngressTls,
  checkLoginsAreAdmins,
  checkSpecHasLogin,
  clientGaps,
} from './dashboard-checks';
import { fail, show, warn } from '../support/diagnostics';
import { ManagedObject } from '../support/managed-object';
import { NO_SUBSTITUTION } from '../support/marks';
import { passwordSource, SecretKey } from '../messaging/passwords';
import { PodProps } from '../pods/pod-props';
import { envOf, Labels, objectMeta } from '../pods/pod-template';
import { fromRegistry } from '../pods/image-registry';
import { manifestOf, Pasted, typed } from '../support/pasted';
import { definitions } from '../support/props/schema';
import { JvmProps } from '../pods/jvm';
import { resolveResources, ResourcesProps } from '../pods/resources';
import { User } from '../messaging/user';
import { checkProps, checkScope } from '../support/props/check-props';

export interface DashboardLogin {
  readonly name: string;
  /** The password has no comma or backslash. It is read when the pod starts. */
  readonly passwordSecret: SecretKey;
  /**
   * Whether it may change topics and consumer groups. Under `auth` it must be true, since dashboard 2.1.0 lets every login
   * read RocketMQ's passwords and create users.
   * @default false
   */
  readonly admin?: boolean;
}

export interface DashboardIngress {
  readonly host: string;
  /** @default the cluster's default class */
  readonly className?: string;
  /** The Secret with the host's certificate. @default none: give this or `tlsEndsElsewhere` */
  readonly tlsSecretName?: string;
  /** Your word that browsers reach it only by HTTPS, which a load balancer or the controller's own certificate ends. @default false */
  readonly tlsEndsElsewhere?: boolean;
  /** @default none */
  readonly annotations?: Readonly<Record<string, string>>;
}

export interface DashboardOptions extends PodProps {
  /** Version 2.0.0 or later, with `sh`. @default 'apacherocketmq/rocketmq-dashboard:2.1.0' */
  readonly image?: string;
  /** @default requests 100m of CPU and 1 GiB, with memory limited to that */
  readonly resources?: ResourcesProps;
  /** @default sized from `resources`, with no extra flags */
  readonly jvm?: JvmProps;
  /** Who can log in. @default the cluster's admin if it has `auth`; otherwise it must be given */
  readonly logins?: readonly DashboardLogin[];
  /** @default none */
  readonly ingress?: DashboardIngress;
  /**
   * Who its network policy admits, such as the pods of the ingress controller. A port-forward needs no entry.
   * @default nobody; with `ingress` it must be said
   */
  readonly clients?: Peers;
  /**
   * The whole spec of the Deployment, as the Go operator's `consoleDeployment`. Its first container gets the name
   * servers' address and the credentials of `auth`. Login and TLS are then up to you.
   * @default the library's own
   */
  readonly deploymentSpec?: Pasted<k8s.DeploymentSpec>;
  /** Your word that `deploymentSpec` asks for a login of your own, which it must under `auth`. @default false */
  readonly specHasLogin?: boolean;
}

export interface DashboardProps extends DashboardOptions {
  readonly cluster: IOwnCluster;
  /** The objects are named `<name>-dashboard`. @default the construct's id */
  readonly name?: string;
}

/** Pod props that a whole `deploymentSpec` leaves no place for. */
const isOfPodAlone = (prop: string): boolean =>
  Object.hasOwn(definitions.DashboardOptions.properties ?? {}, prop) &&
  !['labels', 'annotations', 'imageRegistry', 'deploymentSpec', 'specHasLogin', 'clients'].includes(prop);

const isBlank = (value: unknown): boolean => value === undefined || (Array.isArray(value) && value.length === 0);

/** RocketMQ's web console, behind a login. */
export class Dashboard extends Construct {
  /** The raw object, for `addJsonPatch`, as is `service`. */
  readonly deployment: ApiObject;
  readonly service: ApiObject;

  constructor(scope: Construct, id: string, props: DashboardProps) {
    super(checkScope(scope, id), id);
    props = checkProps(this, 'DashboardProps', props);
    const state = stateOf(this, props.cluster);
    const name = checkName(this, 'the name', `${props.name ?? id}-dashboard`);
    const labels = { [Label.role]: 'dashboard', [Label.cluster]: state.ref.cluster, [Label.workload]: name };
    const metadata = objectMeta(this, props, name, state.ref.namespace, labels);
    const user = state.auth && new User(this, 'User', { cluster: state, name, type: 'Super' });
    const { ingress, clients } = props;
    const deploymentSpec = typed<k8s.DeploymentSpec>(props.deploymentSpec);
    const spec: k8s.DeploymentSpec = deploymentSpec
      ? this.completed(deploymentSpec, props, labels, [
          ...envOf({ NAMESRV_ADDR: state.nameServerAddress, ROCKETMQ_CONFIG_NAMESRVADDRS: state.nameServerAddress }),
          ...signingEnv(user),
        ])
      : {
          // It keeps sessions in memory.
          replicas: 1,
          revisionHistoryLimit: 2,
          selector: { matchLabels: labels },
          template: dashboardPod(this, props, state, {
            image: checkDashboardImage(this, props.image ?? 'apacherocketmq/rocketmq-dashboard:2.1.0'),
            labels,
            resources: resolveResources(this, props.resources, { cpuRequest: '100m', memoryMiB: 1024 }),
            jvm: props.jvm,
            logins: this.logins(props, state),
            user,
          }),
        };
    const annotations = { ...metadata.annotations, ...NO_SUBSTITUTION };
    this.deployment = new ManagedObject(
      this,
      'Resource',
      manifestOf(k8s.KubeDeployment, {
        metadata: { ...metadata, annotations },
        spec: state.props.stopped ? { ...spec, replicas: 0 } : spec,
      }),
    );
    const targetPort = k8s.IntOrString.fromNumber(
      spec.template.spec?.containers[0]?.ports?.[0]?.containerPort ?? Port.dashboard,
    );
    const ports = [{ name: 'http', port: Port.dashboard, targetPort }];
    this.service = new ManagedObject(
      this,
      'Service',
      k8s.KubeService.manifest({ metadata, spec: { selector: labels, ports } }),
    );
    checkSpecHasLogin(this, props, state.auth !== undefined);
    if (ingress) this.addIngress(name, metadata, ingress);
    checkPeers(this, 'clients', clients);
    state.policies.addDashboard({ name, selector: labels, clients: clients ?? [] });
    this.node.addValidation({ validate: () => clientGaps(props, state.policies.areOn) });
    state.protectAll(this);
  }

  private logins({ logins }: DashboardProps, { auth, _entries }: ClusterState): [Login, ...Login[]] {
    const admin = auth && _entries.find('users', auth.admin);
    const given = logins ?? (admin ? [{ name: admin.name, passwordSecret: admin.password, admin: true }] : []);
    const [first, ...rest] = given.map((login, i): Login => {
      if (
        typeof login.name !== 'string' ||
        !/^\w[\w.@-]{0,63}$/.test(login.name) ||
        given.findIndex(({ name }) => name === login.name) < i
      )
        fail(
          this,
          `logins[${i}].name is ${show(login.name)}; give each login a name of its own, of letters, digits, '_', '-', '.' and '@'`,
        );
      const secret = passwordSource(this, `logins[${i}].passwordSecret`, login.passwordSecret, '');
      return { name: login.name, secret, admin: login.admin ?? false };
    });
    if (!first)
      fail(this, "the dashboard needs a login; give logins: [{ name, passwordSecret }], or turn on the cluster's auth");
    if (auth) checkLoginsAreAdmins(this, [first, ...rest]);
    return [first, ...rest];
  }

  private completed(
    spec: k8s.DeploymentSpec,
    props: DashboardProps,
    labels: Labels,
    env: k8s.EnvVar[],
  ): k8s.DeploymentSpec {
    if (props.ingress)
      fail(this, 'ingress is set, and with deploymentSpec nothing ensures a login; remove one of the two');
    const ignored = (['image', 'resources', 'logins'] as const).find((prop) => props[prop] !== undefined);
    if (ignored) fail(this, `${ignored} has no effect with deploymentSpec; remove one of the two`);
    const { metadata, spec: pod } = spec.template ?? {};
    const [first, ...others] = pod?.containers ?? [];
    if (!first) fail(this, "deploymentSpec has no container; give the dashboard's in template.spec.containers");
    const unused = Object.entries(props).filter(([prop, value]) => isOfPodAlone(prop) && !isBlank(value));
    if (unused.length > 0)
      warn(
        this,
        `deploymentSpec's pod does not get ${unused.map(([prop]) => prop).join(', ')}; give it that in its own spec`,
      );
    const own = first.env ?? [];
    const added = env.filter(({ name }) => !own.some((entry) => entry.name === name));
    return {
      ...spec,
      template: {
        metadata: { ...metadata, labels: { ...metadata?.labels, ...labels } },
        spec: fromRegistry(this, props.imageRegistry, {
          ...pod,
          containers: [{ ...first, env: [...added, ...own] }, ...others],
        }),
      },
    };
  }

  private addIngress(name: string, metadata: k8s.ObjectMeta, ingress: DashboardIngress): void {
    const { host, className, tlsSecretName, annotations } = ingress;
    checkIngressTls(this, ingress);
    checkHost(this, 'ingress.host', host);
    const backend = { service: { name, port: { name: 'http' } } };
    new ManagedObject(
      this,
      'Ingress',
      k8s.KubeIngress.manifest({
        metadata: { ...metadata, annotations: { ...metadata.annotations, ...annotations } },
        spec: {
          ingressClassName: className,
          tls: tlsSecretName === undefined ? undefined : [{ hosts: [host], secretName: tlsSecretName }],
          rules: [{ host, http: { paths: [{ path: '/', pathType: 'Prefix', backend }] } }],
        },
      }),
    );
  }
}
