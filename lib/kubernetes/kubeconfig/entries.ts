/** The fields of a kubeconfig's entries. Others are kept, for tools that know them. */
import { dirname, resolve } from 'node:path';
import * as z from 'zod/mini';
import { firstIssue } from '../../model/stored';
import { printable } from '../../support/text';
import { Entry, placeOf, Text } from './files';

const text = z.nullish(Text);
const texts = z.nullish(z.array(Text));
/** kubectl reads YAML 1.1, where `yes` and `on` are true as well. */
const flag = z.nullish(z.union([z.boolean(), z.stringbool()]));

export const Context = z.looseObject({ cluster: text, user: text });
export type Context = z.infer<typeof Context>;

export const Cluster = z.looseObject({
  server: Text,
  'certificate-authority': text,
  'certificate-authority-data': text,
  'insecure-skip-tls-verify': flag,
  'tls-server-name': text,
  'proxy-url': text,
  extensions: z.nullish(z.array(z.looseObject({ name: text }))),
});
export type Cluster = z.infer<typeof Cluster>;

const Exec = z.looseObject({
  command: Text,
  args: texts,
  env: z.nullish(z.array(z.object({ name: Text, value: text }))),
  apiVersion: text,
  installHint: text,
  interactiveMode: text,
  provideClusterInfo: flag,
});
export type Exec = z.infer<typeof Exec>;

export const User = z.looseObject({
  token: text,
  tokenFile: text,
  username: text,
  password: text,
  'client-certificate': text,
  'client-certificate-data': text,
  'client-key': text,
  'client-key-data': text,
  exec: z.nullish(Exec),
  'auth-provider': z.nullish(z.looseObject({ name: Text, config: z.nullish(z.looseObject({})) })),
  as: text,
  'as-uid': text,
  'as-groups': texts,
  'as-user-extra': z.nullish(z.record(z.string(), z.array(Text))),
});
export type User = z.infer<typeof User>;

export const describe = ({ section, name, file }: Entry): string =>
  `${section} "${printable(name)}" in ${placeOf(file)}`;

export function fieldsOf<T>(schema: z.ZodMiniType<T>, entry: Entry): T {
  const result = schema.safeParse(entry.value ?? {});
  if (!result.success) throw new Error(`${describe(entry)}: ${firstIssue(result.error)}; mend that entry`);
  return result.data;
}

const PATHS = ['certificate-authority', 'client-certificate', 'client-key', 'tokenFile'];

/** A relative path starts at the file that names it. A bare command is no path: it is looked for on the PATH. */
export function withAbsolutePaths<T extends Cluster | User>(fields: T, file: string | undefined): T {
  const absolute = (path: string): string => resolve(dirname(file ?? '.'), path);
  const result: Record<string, unknown> = { ...fields };
  for (const key of PATHS) {
    const path = result[key];
    if (path && typeof path === 'string') result[key] = absolute(path);
  }
  const exec = Exec.safeParse(result.exec).data;
  if (exec && /[/\\]/.test(exec.command)) result.exec = { ...exec, command: absolute(exec.command) };
  return result as T;
}
