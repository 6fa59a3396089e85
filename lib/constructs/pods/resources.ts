import { Size, SizeRoundingBehavior } from 'cdk8s';
import { ContainerResources, k8s } from 'cdk8s-plus-27';
import { IConstruct } from 'constructs';
import { bytesOf, millisOf } from '../../support/quantity';
import { fail, show } from '../support/diagnostics';

type Quantities = Readonly<Record<string, k8s.Quantity | string | number>>;

/** As cdk8s-plus writes them, under `cpu` and `memory`, or as Kubernetes does, under `requests` and `limits`. */
export interface ResourcesProps extends ContainerResources {
  /** @default none */
  readonly requests?: Quantities;
  /** @default none */
  readonly limits?: Quantities;
}

export function mebibytes(scope: IConstruct, prop: string, size: Size): number {
  const value = size.toMebibytes({ rounding: SizeRoundingBehavior.FLOOR });
  if (!(value >= 1 && Number.isFinite(value))) fail(scope, `${prop} is ${size.asString()}; give at least 1 MiB`);
  return value;
}

/** In the form that the API server gives back, so that no tool sees a difference. */
export function quantityText(mib: number): string {
  if (mib % 1024 ** 2 === 0) return `${mib / 1024 ** 2}Ti`;
  return mib % 1024 === 0 ? `${mib / 1024}Gi` : `${mib}Mi`;
}

export const quantity = (mib: number): k8s.Quantity => k8s.Quantity.fromString(quantityText(mib));

export interface ResourceDefaults {
  readonly cpuRequest: string;
  readonly memoryMiB: number;
  /** The fewest processors to count on where no limit is set. @default 2 */
  readonly leastProcessors?: number;
}

export interface ResolvedResources {
  readonly requirements: k8s.ResourceRequirements;
  /** The memory that the process may count on, and the prop that says so. */
  readonly memory: { readonly mib: number; readonly prop: string };
  /** The memory that the scheduler reserves, and its prop. */
  readonly reserved: { readonly mib: number; readonly prop: string };
  /** The processors that the process should size its threads for. */
  readonly processors: number;
}

type Bound = 'request' | 'limit';

/** One bound of each resource. Sizes are in MiB. */
interface Amounts {
  readonly cpu?: string;
  readonly memory?: number;
  readonly disk?: number;
  /** Such as huge pages. */
  readonly others: Record<string, k8s.Quantity>;
}

function amountsOf(scope: IConstruct, props: ResourcesProps, bound: Bound): Amounts {
  // `checkProps` has made each of them a Quantity.
  const { cpu, memory, 'ephemeral-storage': disk, ...others } = (props[`${bound}s`] ?? {}) as Amounts['others'];
  const twice = Object.entries({ cpu, memory, ephemeralStorage: disk }).find(
    ([name, pasted]) => pasted && props[name as keyof ContainerResources]?.[bound],
  );
  if (twice) fail(scope, `resources.${twice[0]}.${bound} is in resources.${bound}s too; remove one of the two`);
  const unknown = Object.keys(others).find((name) => !/^hugepages-|\//.test(name));
  if (unknown !== undefined)
    fail(scope, `resources.${bound}s has ${show(unknown)}; use cpu, memory, ephemeral-storage or an extended resource`);

  const size = (prop: string, given: Size | undefined, pasted: k8s.Quantity | undefined): number | undefined => {
    if (!pasted) return given && mebibytes(scope, `resources.${prop}.${bound}`, given);
    const mib = Math.floor(bytesOf(String(pasted.value)) / 2 ** 20);
    if (!(mib >= 1)) fail(scope, `resources.${bound}s has ${show(pasted.value)} of ${prop}; give at least '1Mi'`);
    return mib;
  };
  const givenCpu = props.cpu?.[bound]?.amount;
  if (givenCpu !== undefined) checkedMillis(scope, `resources.cpu.${bound}`, givenCpu);
  return {
    cpu: cpu ? cpuText(scope, `resources.${bound}s.cpu`, String(cpu.value)) : givenCpu,
    memory: size('memory', props.memory?.[bound], memory),
    disk: size('ephemeralStorage', props.ephemeralStorage?.[bound], disk),
    others,
  };
}

function checkedMillis(scope: IConstruct, prop: string, text: string): number {
  const amount = millisOf(text);
  if (!Number.isFinite(amount)) fail(scope, `${prop} is ${show(text)}; give an amount of CPU, such as '500m' or 2`);
  return amount;
}

/** In the form that the API server gives back. */
function cpuText(scope: IConstruct, prop: string, text: string): string {
  const amount = checkedMillis(scope, prop, text);
  return amount % 1000 === 0 ? String(amount / 1000) : `${amount}m`;
}

const quantitiesOf = ({ cpu, memory, disk, others }: Amounts): Record<string, k8s.Quantity> => ({
  ...(cpu && { cpu: k8s.Quantity.fromString(cpu) }),
  ...(memory && { memory: quantity(memory) }),
  ...(disk && { 'ephemeral-storage': quantity(disk) }),
  ...others,
});

/** `prop` is the name under which the user gave them. */
export function resolveResources(
  scope: IConstruct,
  props: ResourcesProps = {},
  defaults: ResourceDefaults,
  prop = 'resources',
): ResolvedResources {
  const [asked, allowed] = [amountsOf(scope, props, 'request'), amountsOf(scope, props, 'limit')];
  const request = asked.memory;
  const limit = allowed.memory ?? (request ? undefined : defaults.memoryMiB);
  if (request && limit && request > limit) {
    fail(scope, `${prop}.memory.request is ${request} MiB, above ${prop}.memory.limit of ${limit} MiB; lower it`);
  }
  const cpuRequest = cpuRequestOf(scope, asked.cpu, allowed.cpu, defaults, prop);
  const limits = quantitiesOf({ ...allowed, memory: limit });
  const mib = limit ?? request ?? defaults.memoryMiB;
  return {
    requirements: {
      requests: quantitiesOf({ ...asked, cpu: cpuRequest, memory: request ?? limit }),
      limits: Object.keys(limits).length > 0 ? limits : undefined,
    },
    memory: { mib, prop: `${prop}.memory.${limit ? 'limit' : 'request'}` },
    reserved: { mib: request ?? mib, prop: `${prop}.memory.request` },
    processors: processorsOf(cpuRequest, allowed.cpu, defaults),
  };
}

/** With no limit a pod may use a node's idle cores, so a small request must not leave it with single threads. */
const processorsOf = (request: string, limit: string | undefined, { leastProcessors = 2 }: ResourceDefaults): number =>
  Math.max(Math.ceil(millisOf(limit ?? request) / 1000), limit ? 1 : leastProcessors);

/** The default request is lowered to fit under the user's limit. A request of the user's own is not. */
function cpuRequestOf(
  scope: IConstruct,
  asked: string | undefined,
  limit: string | undefined,
  defaults: ResourceDefaults,
  prop: string,
): string {
  const request = asked ?? (limit && millisOf(limit) < millisOf(defaults.cpuRequest) ? limit : defaults.cpuRequest);
  if (limit && millisOf(request) > millisOf(limit)) {
    fail(scope, `${prop}.cpu.request is ${request}, above ${prop}.cpu.limit of ${limit}; lower it`);
  }
  return request;
}
