import { Size } from 'cdk8s';
import { k8s } from 'cdk8s-plus-27';
import { IConstruct } from 'constructs';
import { JVM_OVERHEAD_MIB } from '../../model/servers/server-files';
import { fail, show, warn } from '../support/diagnostics';
import { mebibytes, ResolvedResources } from './resources';

export interface JvmProps {
  /** @default half of the container's memory, and at most three quarters of a lower request */
  readonly heap?: Size;
  /** @default an eighth of the container's memory; for a broker a quarter, as far as the heap leaves room */
  readonly directMemory?: Size;
  /** Extra flags, one to an entry. They come last, so they win. @default none */
  readonly flags?: readonly string[];
}

export interface JvmNeeds {
  /** The share of the memory that is direct memory. @default an eighth */
  readonly directShare?: number;
  /** Whether every message passes through this server, so that its speed is the clients' speed. @default false */
  readonly carriesMessages?: boolean;
  /** 'Parallel' costs less CPU, and its longer pauses suit only a server that no election depends on. @default 'G1' */
  readonly collector?: 'G1' | 'Parallel';
}

const LEAST_HEAP_MIB = 64;
/** A small request lowers the default heap no further than this, since a server could not work with less. */
const LEAST_LOWERED_HEAP_MIB = 512;
const LEAST_DIRECT_SHARE = 1 / 8;
export const SIZE_FLAG = /(?:^|\s)(-Xmx|-Xms|-XX:(?:MaxDirectMemorySize|(?:Max|Initial)HeapSize|\w+RAM\w*)=)/;
/** Variables that RocketMQ's stock start scripts read. Those scripts are not used. */
export const SCRIPT_VARIABLES = ['BROKER_MEM', 'HEAP_OPTS', 'JAVA_OPT', 'JAVA_OPT_EXT'];

/** Flags that suit Java 8 and 17. Sizes are explicit, so nothing depends on how a JVM reads its cgroup. */
export function resolveJvm(
  scope: IConstruct,
  { heap, directMemory, flags = [] }: JvmProps = {},
  resources: ResolvedResources,
  env: readonly Pick<k8s.EnvVar, 'name' | 'value'>[] = [],
  { directShare = LEAST_DIRECT_SHARE, carriesMessages = false, collector = 'G1' }: JvmNeeds = {},
): { flags: string[]; directMiB: number; cacheMiB: number } {
  checkFlags(scope, flags, env);
  const { memory, reserved, processors } = resources;
  const heapMiB = heap ? mebibytes(scope, 'jvm.heap', heap) : defaultHeapMiB(resources);
  const room = Math.max(memory.mib - heapMiB - JVM_OVERHEAD_MIB, memory.mib * LEAST_DIRECT_SHARE);
  const directMiB = directMemory
    ? mebibytes(scope, 'jvm.directMemory', directMemory)
    : Math.floor(Math.min(room, memory.mib * directShare));
  if (heapMiB + directMiB + JVM_OVERHEAD_MIB > memory.mib) {
    fail(
      scope,
      `jvm.heap (${heapMiB} MiB), jvm.directMemory (${directMiB} MiB) and the JVM itself (${JVM_OVERHEAD_MIB} MiB) ` +
        `do not fit in ${memory.prop} (${memory.mib} MiB); raise ${memory.prop} or lower jvm.heap`,
    );
  }
  if (heapMiB < LEAST_HEAP_MIB) fail(scope, `jvm.heap is ${heapMiB} MiB; give at least ${LEAST_HEAP_MIB} MiB`);
  if (heapMiB > reserved.mib)
    warn(
      scope,
      `the heap is ${heapMiB} MiB, and ${reserved.prop} reserves only ${reserved.mib} MiB, so such a pod is the first to be evicted; ` +
        `raise that towards ${memory.prop}, or lower jvm.heap`,
    );
  const all = [
    `-Xms${heapMiB}m`,
    `-Xmx${heapMiB}m`,
    `-XX:MaxDirectMemorySize=${directMiB}m`,
    // Java 8 would take a request below one CPU for one processor, and a request of exactly one for the whole node.
    `-XX:ActiveProcessorCount=${processors}`,
    // Java refuses to start with two collectors.
    ...(flags.some((flag) => /^-XX:\+Use\w+GC$/.test(flag)) ? [] : [`-XX:+Use${collector}GC`]),
    ...(carriesMessages ? speedFlags(heapMiB <= reserved.mib) : []),
    ...flags,
  ];
  return { flags: all, directMiB, cacheMiB: memory.mib - heapMiB - directMiB - JVM_OVERHEAD_MIB };
}

/** Mapping the heap at the start keeps page faults away from sends. Memory that is not reserved is taken only when needed. */
const speedFlags = (isHeapReserved: boolean): string[] => [
  ...(isHeapReserved ? ['-XX:+AlwaysPreTouch', '-XX:+UseTransparentHugePages'] : []),
  '-Dio.netty.leakDetection.level=disabled',
];

const defaultHeapMiB = ({ memory, reserved }: ResolvedResources): number =>
  Math.floor(Math.min(memory.mib / 2, Math.max((reserved.mib * 3) / 4, LEAST_LOWERED_HEAP_MIB)));

/** Java takes each entry for one argument. A space may be part of a value, as in `-Downer=order team`. */
function cureOfMalformed(flag: string, previous = ''): string | undefined {
  const joined = (flag.startsWith('-') ? flag : `${previous} ${flag}`).replace(/^(--[\w-]+)\s+(?=[^\s-]\S*$)/, '$1=');
  if (joined !== flag && /^--\S+$/.test(joined)) return `join the flag and its value with '=', as ${show(joined)}`;
  const isSeveral = /^(-XX:)?[^=:]*\s|\s-(D\S+=|X[a-zX]|-add-)/.test(flag);
  return !flag.startsWith('-') || isSeveral ? "give one flag to an entry, each with its '-'" : undefined;
}

/** Refuses flags and variables that would size the JVM in a way which the check against its memory cannot see. */
function checkFlags(
  scope: IConstruct,
  flags: readonly string[],
  env: readonly Pick<k8s.EnvVar, 'name' | 'value'>[],
): void {
  for (const [i, flag] of flags.entries()) {
    const cure = cureOfMalformed(flag, flags[i - 1]);
    if (cure) fail(scope, `jvm.flags has ${show(flag)}; ${cure}`);
    if (SIZE_FLAG.test(flag)) fail(scope, `jvm.flags has ${show(flag)}; set jvm.heap or jvm.directMemory instead`);
  }
  for (const { name, value = '' } of env) {
    if (SCRIPT_VARIABLES.includes(name) || (/JAVA_(TOOL_)?OPTIONS$/.test(name) && SIZE_FLAG.test(value))) {
      fail(scope, `env has ${name}, which cannot size this JVM; use jvm.heap, jvm.directMemory and jvm.flags`);
    }
  }
}
