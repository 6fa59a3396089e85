/** Writes a command for the user to paste into a shell, which reaches the cluster as the running one does. */
import { LiveOptions } from '../reach';

/** A flag that is undefined or false is left out. */
export type Flags = Readonly<Record<string, string | number | boolean | undefined>>;

const shellWord = (text: string): string =>
  /^[\w%+,./:@-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;

export function nextCommand(name: string, argument: string, flags: Flags, options: LiveOptions): string {
  const all: Flags = {
    ...flags,
    '-n': options.namespace,
    '--cluster': options.cluster,
    '--kubeconfig': options.kubeconfig,
    '--context': options.context,
    '--name-server': options.nameServer,
    '--tls': options.tls,
    '--tls-ca': options.tlsCa,
    '--tls-name': options.tlsName,
    '--tls-insecure': options.tlsInsecure,
  };
  const words = Object.entries(all).flatMap(([flag, value]) => {
    if (value === undefined || value === false) return [];
    return value === true ? [flag] : [flag, String(value)];
  });
  const rest = argument.startsWith('-') ? [...words, '--', argument] : [argument, ...words];
  return ['npx', 'cdk8s-rocketmq', name, ...rest].map(shellWord).join(' ');
}
