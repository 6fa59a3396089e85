/** The fields that name servers, controllers and brokers share. */
import { show } from '../constructs/support/diagnostics';
import { definitions, Schema } from '../constructs/support/props/schema';
import { compareVersions, DEFAULT_VERSION, OLDEST_VERSION, versionOfImage } from '../model/servers/versions';
import { resourcesOf } from './amounts';
import { Props, unlessEmpty } from '../support/code';
import { ImportContext } from './context';
import { environmentOf } from './environment';
import { Field } from './field';
import { Resource } from './inventory';
import { readOptional, STRINGS, TEXT } from './kubernetes-values';
import { storageOf } from './storage';

export function serverOptions(resource: Resource, imageKey: string, context: ImportContext): Props {
  const { spec } = resource;
  const optional = (key: string, schema: Schema): Props => ({ [key]: readOptional(spec.get(key), schema) });
  const resources = resourcesOf(spec.get('resources'));
  const pullPolicy = spec.get('imagePullPolicy').text();
  return {
    ...releaseOf(spec.get(imageKey)),
    imagePullPolicy: pullPolicy === 'IfNotPresent' ? undefined : pullPolicy,
    imagePullSecrets: unlessEmpty(
      spec
        .get('imagePullSecrets')
        .items()
        .flatMap((item) => item.get('name').text() ?? []),
    ),
    resources,
    ...environmentOf(resource, resources, context),
    storage: storageOf(resource),
    ...networkOf(spec),
    ...optional('securityContext', definitions['k8s.PodSecurityContext']),
    ...optional('containerSecurityContext', definitions['k8s.SecurityContext']),
    ...optional('podAnnotations', STRINGS),
    ...optional('affinity', definitions['k8s.Affinity']),
    ...optional('tolerations', { type: 'array', items: definitions['k8s.Toleration'] }),
    ...optional('nodeSelector', STRINGS),
    ...optional('priorityClassName', TEXT),
    ...optional('serviceAccountName', TEXT),
  };
}

export const nameServiceOptions = (resource: Resource, context: ImportContext): Props => ({
  size: resource.spec.get('size').integer(),
  ...serverOptions(resource, 'nameServiceImage', context),
});

export function controllerOptions(resource: Resource, context: ImportContext): Props {
  const field = resource.spec.get('size');
  const size = field.integer();
  const isEven = size !== undefined && size > 0 && size % 2 === 0;
  if (isEven) field.warn(`becomes ${size + 1}: a quorum needs an odd number`);
  return { size: isEven ? size + 1 : size, ...serverOptions(resource, 'controllerImage', context) };
}

function releaseOf(field: Field): Props {
  const image = field.text()?.trim();
  if (image === undefined) return {};
  const tagged = versionOfImage(image);
  const version = tagged && compareVersions(tagged, OLDEST_VERSION) >= 0 ? tagged : DEFAULT_VERSION;
  if (image === `apache/rocketmq:${version}`) return { version };
  if (version === tagged && /\/rocketmq:[^/]*$/.test(image)) return { image };
  const why =
    version === tagged ? 'this library starts Java itself' : `this library needs RocketMQ ${OLDEST_VERSION} or later`;
  field.warn(`${show(image)} becomes apache/rocketmq:${version}: ${why}`);
  return { version };
}

function networkOf(spec: Field): Props {
  const hostNetwork = spec.get('hostNetwork').flag() || undefined;
  const field = spec.get('dnsPolicy');
  const dnsPolicy = field.text();
  if (hostNetwork && dnsPolicy === 'ClusterFirst')
    return { hostNetwork, dnsPolicy: field.drop("with hostNetwork it could not resolve pods' names") };
  if (dnsPolicy === 'None')
    return { hostNetwork, dnsPolicy: field.drop('it needs a dnsConfig, which the operator lacks') };
  return {
    hostNetwork,
    dnsPolicy: dnsPolicy === (hostNetwork ? 'ClusterFirstWithHostNet' : 'ClusterFirst') ? undefined : dnsPolicy,
  };
}
