import { k8s } from 'cdk8s-plus-27';
import { IConstruct } from 'constructs';
import { LABEL_NAME } from '../support/checks';
import { fail, show } from '../support/diagnostics';
import { NAME_LABEL } from '../support/marks';
import { typedList } from '../support/pasted';
import { withExtraContainers } from './extra-containers';
import { fromRegistry } from './image-registry';
import { PodProps } from './pod-props';
import { Spreading, spreadingOf } from './spreading';

export type Labels = Record<string, string>;

export const SERVER_UID = 3000;

/** The cluster autoscaler leaves a pod with an emptyDir where it is, unless it is told that nothing there matters. */
const MAY_LOSE_VOLUMES = 'cluster-autoscaler.kubernetes.io/safe-to-evict-local-volumes';

const isKey = (key: string): boolean => LABEL_NAME.test(key.replace(/^[a-z0-9][a-z0-9.-]{0,252}\//, ''));

function checkKeys(
  scope: IConstruct,
  prop: 'labels' | 'podLabels' | 'annotations' | 'podAnnotations',
  props: PodProps,
): void {
  for (const [key, value] of Object.entries(props[prop] ?? {})) {
    if (key.startsWith('cdk8s-rocketmq/')) fail(scope, `${prop} has ${show(key)}, which the library sets; remove it`);
    if (!isKey(key)) fail(scope, `${prop} has the key ${show(key)}; use a name such as 'example.com/team'`);
    if (/labels$/i.test(prop) && value && !LABEL_NAME.test(value)) {
      fail(scope, `${prop}.${key} is ${show(value)}; use at most 63 letters, digits, '-', '_' and '.'`);
    }
  }
}

/** Metadata for an object of a role. `own` holds the labels by which the engine finds it. */
export function objectMeta(
  scope: IConstruct,
  props: PodProps,
  name: string,
  namespace: string,
  own: Labels,
): k8s.ObjectMeta {
  checkKeys(scope, 'labels', props);
  checkKeys(scope, 'annotations', props);
  return {
    name,
    namespace,
    labels: { ...NAME_LABEL, ...props.labels, ...own },
    annotations: props.annotations,
  };
}

export interface ObjectProps {
  /** Labels for the objects. @default only the library's own */
  readonly labels?: Readonly<Record<string, string>>;
  /** @default only the library's own */
  readonly annotations?: Readonly<Record<string, string>>;
}

export interface PodParts extends Spreading {
  readonly labels: Labels;
  readonly annotations: Labels;
  /** The volumes that may go with the pod, by name. @default none */
  readonly scratch?: readonly string[];
  readonly container: k8s.Container;
  readonly spec: Omit<k8s.PodSpec, 'containers'>;
}

/** What every pod has in common: the user's pod settings, over defaults that pass the `restricted` level. */
export function podTemplate(scope: IConstruct, props: PodProps, parts: PodParts): k8s.PodTemplateSpec {
  checkKeys(scope, 'podLabels', props);
  checkKeys(scope, 'podAnnotations', props);
  const scratch = (parts.spec.volumes ?? []).filter(({ name, emptyDir }) => emptyDir && parts.scratch?.includes(name));
  return {
    metadata: {
      labels: { ...NAME_LABEL, ...props.labels, ...props.podLabels, ...parts.labels },
      annotations: {
        ...(scratch.length > 0 && { [MAY_LOSE_VOLUMES]: scratch.map(({ name }) => name).join() }),
        ...props.podAnnotations,
        ...parts.annotations,
      },
    },
    spec: fromRegistry(scope, props.imageRegistry, {
      ...parts.spec,
      ...withExtraContainers(scope, props, container(scope, props, parts.container), parts.spec),
      enableServiceLinks: false,
      imagePullSecrets: props.imagePullSecrets?.map((secret) => ({
        name: typeof secret === 'string' ? secret : secret.name,
      })),
      securityContext: {
        runAsNonRoot: props.securityContext?.runAsUser !== 0 && props.containerSecurityContext?.runAsUser !== 0,
        runAsUser: SERVER_UID,
        runAsGroup: SERVER_UID,
        fsGroup: SERVER_UID,
        fsGroupChangePolicy: 'OnRootMismatch',
        seccompProfile: { type: 'RuntimeDefault' },
        ...props.securityContext,
      },
      ...spreadingOf(scope, props, parts),
      tolerations: props.tolerations && [...props.tolerations],
      nodeSelector: props.nodeSelector,
      priorityClassName: props.priorityClassName,
    }),
  };
}

export function container(scope: IConstruct, props: PodProps, base: k8s.Container): k8s.Container {
  const { imagePullPolicy = 'IfNotPresent', env = [] } = props;
  const clash = env.find(({ name }) => base.env?.some((own) => own.name === name));
  if (clash) fail(scope, `env has ${show(clash.name)}, which the library sets; remove it`);
  return {
    ...base,
    imagePullPolicy,
    env: [...(base.env ?? []), ...typedList<k8s.EnvVar>(env)],
    envFrom: props.envFrom && typedList<k8s.EnvFromSource>(props.envFrom),
    terminationMessagePolicy: 'FallbackToLogsOnError',
    securityContext: {
      allowPrivilegeEscalation: false,
      readOnlyRootFilesystem: true,
      capabilities: { drop: ['ALL'] },
      ...props.containerSecurityContext,
    },
  };
}

/** Kubernetes expands `$(NAME)` in arguments and variables. */
export const literal = (text: string): string => text.replaceAll('$', '$$$$');

export const envOf = (values: Readonly<Record<string, string | undefined>>): k8s.EnvVar[] =>
  Object.entries(values).flatMap(([name, value]) => (value === undefined ? [] : [{ name, value: literal(value) }]));

export const fieldEnv = (name: string, fieldPath: string): k8s.EnvVar => ({
  name,
  valueFrom: { fieldRef: { apiVersion: 'v1', fieldPath } },
});
