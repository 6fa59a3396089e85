/** A server's variables. Those that size the JVM become `jvm`. */
import { ContainerResources } from 'cdk8s-plus-27';
import { show } from '../constructs/support/diagnostics';
import { resolveJvm, JvmProps, SCRIPT_VARIABLES, SIZE_FLAG } from '../constructs/pods/jvm';
import { resolveResources } from '../constructs/pods/resources';
import { size } from './amounts';
import { evaluate, Props, unlessEmpty, Value } from '../support/code';
import { ImportContext } from './context';
import { objectionTo } from './draft';
import { Field } from './field';
import { Resource } from './inventory';
import { readStruct } from './kubernetes-values';

const LIBRARY_VARIABLES =
  /^(POD_(NAME|IP)|STORE|TLS_(MODE|LINK|PORT)|ADVERTISED_HOST|NAMESRV_ADDR|ROCKETMQ_HOME|BROKER_(NAME|MODE|LAYOUT|VERSION|ID|ROLE|HOST|PORT|CLUSTER_NAME))$/;

export function environmentOf(
  { kind, namespace, spec }: Resource,
  resources: Props | undefined,
  { inventory }: ImportContext,
): Props {
  const env: Value[] = [];
  const flags: string[] = [];
  let origin: Field | undefined;
  for (const item of spec.get('env').items()) {
    const name = item.get('name').text() ?? '';
    if (LIBRARY_VARIABLES.test(name)) item.drop(`the library sets ${name}`);
    else if (!SCRIPT_VARIABLES.includes(name) && !/JAVA_(TOOL_)?OPTIONS$|^Xm[sxn]$/.test(name))
      env.push(readStruct(item, 'k8s.EnvVar'));
    else {
      const reference = item.get('valueFrom', 'configMapKeyRef');
      const source = item.get('valueFrom').isEmpty
        ? item.get('value')
        : inventory.configValue(namespace, reference.get('name').text(), reference.get('key').text());
      if (!source)
        item.drop(`${name} comes from an object that is not among the files; add its ConfigMap, or set jvm yourself`);
      const text = source?.text()?.trim() ?? '';
      flags.push(...(/^Xm/.test(name) && text ? [`-${name}${text}`] : flagsIn(text)));
      origin = item;
      item.ignore();
    }
  }
  return { jvm: origin && jvmOf(origin, flags, resources, kind === 'Broker' ? 4096 : 1024), env: unlessEmpty(env) };
}

/** In a shell's variable a long flag may stand apart from its value, as in `--add-opens java.base/java.net=ALL-UNNAMED`. */
const flagsIn = (text: string): string[] =>
  text
    .replace(/(?<=^|\s)(--[\w-]+)\s+(?=[^\s-])/g, '$1=')
    .split(/\s+/)
    .filter(Boolean);

function jvmOf(
  origin: Field,
  flags: readonly string[],
  resources: Props | undefined,
  memoryMiB: number,
): Props | undefined {
  const sizeIn = (pattern: RegExp): Value => {
    const [, digits, unit = ''] = flags.map((flag) => pattern.exec(flag)).findLast(Boolean) ?? [];
    return digits && size(Number(digits) * 1024 ** ' kmgt'.indexOf(unit.toLowerCase() || ' '));
  };
  const [HEAP, DIRECT] = [/^-Xmx(\d{1,12})([kmgt]?)$/i, /^-XX:MaxDirectMemorySize=(\d{1,12})([kmgt]?)$/i];
  const others = flags.filter((flag) => !HEAP.test(flag) && !DIRECT.test(flag));
  const spare = others.filter((flag) => SIZE_FLAG.test(flag) || flag.startsWith('-Xmn') || !flag.startsWith('-'));
  if (spare.length > 0) origin.warn(`loses ${show(spare)}: the heap has one fixed size, which the collector divides`);
  const kept = { flags: unlessEmpty(others.filter((flag) => !spare.includes(flag))) };
  const jvm = { heap: sizeIn(HEAP), directMemory: sizeIn(DIRECT), ...kept };
  const objection = objectionTo((scope) => {
    const resolved = resolveResources(scope, evaluate(resources) as ContainerResources | undefined, {
      cpuRequest: '0',
      memoryMiB,
    });
    resolveJvm(scope, evaluate(jvm) as JvmProps, resolved);
  });
  if (objection) origin.warn(`loses its sizes, and the JVM is sized from the container: ${objection}`);
  return unlessEmpty(objection ? kept : jvm);
}
