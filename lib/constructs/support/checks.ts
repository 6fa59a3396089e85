import { Chart } from 'cdk8s';
import { IConstruct } from 'constructs';
import { isIP } from 'node:net';
import { fail, show } from './diagnostics';
import { isOutput, OUTPUT_CURE } from './props/values';

export function checkCount(scope: IConstruct, prop: string, value: number, least: number, most: number): number {
  if (!Number.isInteger(value) || value < least || value > most) {
    fail(scope, `${prop} is ${show(value)}; use a whole number from ${least} to ${most}`);
  }
  return value;
}

/** A name that becomes part of Service and host names. */
export function checkName(scope: IConstruct, what: string, name: string, longest = 63): string {
  if (typeof name !== 'string' || !/^[a-z]([a-z0-9-]*[a-z0-9])?$/.test(name)) {
    fail(
      scope,
      `${what} ${show(name)} is not a valid Kubernetes name; use lower-case letters, digits and hyphens, ` +
        'starting with a letter and not ending with a hyphen',
    );
  }
  if (name.length > longest) {
    fail(
      scope,
      `${what} ${show(name)} has ${name.length} characters and Kubernetes allows ${longest} here; ` +
        `shorten the name by ${name.length - longest}`,
    );
  }
  return name;
}

/** The name of an object that is made elsewhere. */
export function checkObjectName(scope: IConstruct, prop: string, name: string, what: string): string {
  if (typeof name !== 'string' || !/^[a-z0-9]([a-z0-9.-]{0,251}[a-z0-9])?$/.test(name))
    fail(scope, `${prop} is ${show(name)}; give the name of ${what}`);
  return name;
}

export function checkHost(scope: IConstruct, prop: string, host: string): string {
  if (typeof host !== 'string' || host.length > 253 || !host.split('.').every((part) => DNS_LABEL.test(part)))
    fail(scope, `${prop} is ${show(host)}; give a lower-case DNS name or an IPv4 address, with no port`);
  return host;
}

export function checkCidr(scope: IConstruct, prop: string, cidr: string): string {
  const [, address = '', bits = ''] = /^([^/%]+)\/(0|[1-9]\d{0,2})$/.exec(cidr) ?? [];
  const family = isIP(address);
  if (family === 0 || Number(bits) > (family === 4 ? 32 : 128))
    fail(scope, `${prop} has ${show(cidr)}; give a CIDR, such as '10.0.0.0/8'`);
  return cidr;
}

export interface PlacementProps {
  /** @default the chart's namespace, or else 'default' */
  readonly namespace?: string;
  /** The DNS suffix of the Kubernetes cluster. @default 'cluster.local' */
  readonly clusterDomain?: string;
}

export type Placement = Required<PlacementProps>;

const DNS_LABEL = /^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/;
/** What a 253-character host name leaves after a pod, a Service and a namespace of the greatest length. */
const LONGEST_DOMAIN = 57;

export function placementOf(scope: IConstruct, props: PlacementProps): Placement {
  const { namespace = Chart.of(scope).namespace ?? 'default', clusterDomain = 'cluster.local' } = props;
  if (isOutput(namespace))
    fail(scope, `the chart's namespace is a Pulumi Output, or text made from one; ${OUTPUT_CURE}`);
  if (!DNS_LABEL.test(namespace)) {
    fail(scope, `namespace ${show(namespace)} is not valid; use at most 63 lower-case letters, digits and hyphens`);
  }
  if (clusterDomain.length > LONGEST_DOMAIN || !clusterDomain.split('.').every((part) => DNS_LABEL.test(part))) {
    fail(scope, `clusterDomain is ${show(clusterDomain)}; use a DNS name such as 'cluster.local'`);
  }
  return { namespace, clusterDomain };
}

export const serviceHost = (service: string, { namespace, clusterDomain }: Placement): string =>
  `${service}.${namespace}.svc.${clusterDomain}`;

export function checkAddresses(scope: IConstruct, prop: string, given: string | readonly string[]): string[] {
  const addresses = typeof given === 'string' ? given.split(';').filter(Boolean) : [...given];
  if (addresses.length === 0) fail(scope, `${prop} is empty; list at least one 'host:port'`);
  for (const address of addresses) {
    const port = Number(/^(?:[\w.-]{1,253}|\[[\da-fA-F:.]+\]):(\d{1,5})$/.exec(address)?.[1]);
    if (!(port >= 1 && port <= 65535)) fail(scope, `${prop} has ${show(address)}; write each entry as 'host:port'`);
  }
  return [...new Set(addresses)];
}

/** A label's value, or its key with no prefix. */
export const LABEL_NAME = /^[A-Za-z0-9]([\w.-]{0,61}[A-Za-z0-9])?$/;
