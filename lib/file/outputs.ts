/**
 * Several files may share one directory of manifests, so it has a record of which file made each. Without that, a
 * cluster that was renamed would be deployed under both names, and one file's manifests could replace another's.
 */
import { existsSync, mkdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { Yaml } from 'cdk8s';
import * as z from 'zod/mini';
import { messageOf, printable } from '../support/text';

/** kubectl, Argo CD and Flux pass over a file with no extension. */
const RECORD = '.cdk8s-rocketmq';
/** By the name of each file of manifests, the path from the directory to the file that made it. */
const Makers = z.record(z.string().check(z.regex(/^[\w-]+\.k8s\.yaml$/)), z.string());

export interface Output {
  readonly name: string;
  readonly objects: object[];
}

/** Replaces what `file` made in `dir` before. It returns the paths that it has removed. */
export function writeOutputs(file: string, dir: string, outputs: readonly Output[]): string[] {
  const [makers, own] = [makersIn(dir), relative(dir, file)];
  for (const { name } of outputs.filter((one) => existsSync(join(dir, one.name)))) {
    const maker = makers[name] ?? own;
    if (realpathSync(join(dir, name)) === realpathSync(file))
      throw new Error(`the manifests would replace ${file} itself; give another directory with --output`);
    if (maker !== own && existsSync(resolve(dir, maker)))
      throw new Error(
        `${join(dir, name)} has the manifests of ${printable(join(dir, maker))}; remove it, or give another directory with --output`,
      );
  }
  const made = Object.fromEntries(outputs.map(({ name }) => [name, own]));
  const others = Object.fromEntries(Object.entries(makers).filter(([, maker]) => maker !== own));
  const stale = Object.keys(makers)
    .filter((name) => !made[name] && !others[name])
    .map((name) => join(dir, name))
    .filter(existsSync);
  try {
    mkdirSync(dir, { recursive: true });
    for (const { name, objects } of outputs) Yaml.save(join(dir, name), objects);
    for (const path of stale) rmSync(path);
    writeFileSync(join(dir, RECORD), `${JSON.stringify({ ...others, ...made })}\n`);
  } catch (error) {
    throw new Error(`cannot write to ${printable(dir)} (${messageOf(error)}); give a directory with --output`, {
      cause: error,
    });
  }
  return stale;
}

function makersIn(dir: string): Record<string, string> {
  const path = join(dir, RECORD);
  try {
    return existsSync(path) ? Makers.parse(JSON.parse(readFileSync(path, 'utf8'))) : {};
  } catch (cause) {
    throw new Error(`${path} is not as synth wrote it; remove it, and the manifests beside it`, { cause });
  }
}
