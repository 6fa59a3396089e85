import { k8s } from 'cdk8s-plus-27';
import { Construct } from 'constructs';
import { CA_KEY } from '../../model/entries/client-info';
import { Port } from '../../model/names';
import { asset } from '../support/assets';
import { ClusterState } from '../cluster/cluster-state';
import { TLS_DIRECTORY } from '../network/cluster-tls';
import { JvmProps, resolveJvm } from '../pods/jvm';
import { SecretKey } from '../messaging/passwords';
import { PodProps } from '../pods/pod-props';
import { container, envOf, Labels, literal, podTemplate } from '../pods/pod-template';
import { ResolvedResources } from '../pods/resources';
import { User } from '../messaging/user';

export interface Login {
  readonly name: string;
  readonly secret: Required<SecretKey>;
  readonly admin: boolean;
}

export interface DashboardPod {
  readonly image: string;
  readonly labels: Labels;
  readonly resources: ResolvedResources;
  readonly jvm: JvmProps | undefined;
  readonly logins: readonly [Login, ...Login[]];
  /** What it signs its calls with. */
  readonly user: User | undefined;
}

const DATA = '/data';
const LOGINS = '/etc/rocketmq/logins';

const secretEnv = (name: string, { name: secret, key }: Required<SecretKey>): k8s.EnvVar => ({
  name,
  valueFrom: { secretKeyRef: { name: secret, key } },
});

export const signingEnv = (user: User | undefined): k8s.EnvVar[] =>
  user
    ? [...envOf({ ROCKETMQ_CONFIG_ACCESSKEY: user.name }), secretEnv('ROCKETMQ_CONFIG_SECRETKEY', user.passwordSecret)]
    : [];

/** The image keeps its own entry point, and is configured by the variables that Spring Boot and Java read. */
export function dashboardPod(
  scope: Construct,
  props: PodProps,
  state: ClusterState,
  pod: DashboardPod,
): k8s.PodTemplateSpec {
  const { image, labels, resources, logins, user } = pod;
  const { tls } = state.props;
  const settings = {
    'server.port': Port.dashboard,
    // The actuator has an account of its own, and would show this pod's variables.
    'management.server.port': -1,
    'spring.security.user.roles': 'NONE',
    'rocketmq.config.namesrvAddrs': [state.nameServerAddress],
    'rocketmq.config.isVIPChannel': 'false',
    'rocketmq.config.dataPath': DATA,
    'rocketmq.config.loginRequired': true,
    'rocketmq.config.authMode': 'file',
    'rocketmq.config.useTLS': tls !== undefined,
  };
  const flags = [
    ...resolveJvm(scope, pod.jvm, resources, props.env).flags.map((flag) => (/\s/.test(flag) ? `"${flag}"` : flag)),
    '-Duser.home=/tmp',
    ...(tls?._clientFlags ?? []),
  ];
  const data = { name: 'data', mountPath: DATA };
  const tcpSocket = { port: k8s.IntOrString.fromString('http') };
  const sources = logins.map(({ secret }, i) => ({
    secret: { name: secret.name, items: [{ key: secret.key, path: String(i) }] },
  }));
  const writeLogins = container(scope, props, {
    name: 'write-logins',
    image,
    command: ['sh', '-c', literal(asset('dashboard.sh')), `${DATA}/users.properties`],
    args: logins.flatMap(({ name, admin }) => [name, admin ? '1' : '0']),
    env: envOf({ LOGINS, LC_ALL: 'C' }),
    resources: resources.requirements,
    volumeMounts: [data, { name: 'logins', mountPath: LOGINS, readOnly: true }],
  });
  return podTemplate(scope, props, {
    labels,
    annotations: {},
    peers: labels,
    scratch: ['data', 'tmp'],
    container: {
      name: 'dashboard',
      image,
      env: [
        ...envOf({ SPRING_APPLICATION_JSON: JSON.stringify(settings), JAVA_TOOL_OPTIONS: flags.join(' ') }),
        secretEnv('SPRING_SECURITY_USER_PASSWORD', logins[0].secret),
        ...signingEnv(user),
      ],
      ports: [{ name: 'http', containerPort: Port.dashboard }],
      startupProbe: { tcpSocket, periodSeconds: 5, failureThreshold: 120 },
      readinessProbe: { httpGet: { path: '/login/check.query', ...tcpSocket }, timeoutSeconds: 5 },
      livenessProbe: { tcpSocket, timeoutSeconds: 5 },
      resources: resources.requirements,
      volumeMounts: [
        data,
        { name: 'tmp', mountPath: '/tmp' },
        ...(tls ? [{ name: 'ca', mountPath: TLS_DIRECTORY, readOnly: true }] : []),
      ],
    },
    spec: {
      automountServiceAccountToken: false,
      initContainers: [writeLogins],
      volumes: [
        { name: 'data', emptyDir: {} },
        { name: 'tmp', emptyDir: {} },
        { name: 'logins', projected: { sources } },
        ...(tls ? [{ name: 'ca', secret: tls._volumeSource([CA_KEY]) }] : []),
      ],
    },
  });
}
