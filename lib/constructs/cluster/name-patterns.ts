import { IConstruct } from 'constructs';
import { fail, show } from '../support/diagnostics';

/** Checks a list of topics' or groups' names, each of which may end in `*`. */
export function checkNamePatterns(
  scope: IConstruct,
  prop: string,
  given: readonly string[] = [],
  other?: RegExp,
): string[] {
  if (!given.every((name) => /^(\*|[\w%|+-]+\*?)$/.test(name) || other?.test(name)))
    fail(scope, `${prop} is ${show(given)}; give a list of names, each of which may end in '*'`);
  return [...given];
}
