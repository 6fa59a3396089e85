/** The first thing that every public construct and method does. Many programs run with no check of their types. */
import { Construct, IConstruct } from 'constructs';
import { some } from '../../../support/text';
import { failAll, warn } from '../diagnostics';
import { Finding, review } from './review';
import { Definition, validatorOf } from './schema';
import { isConstruct, isFlat, isOutput, OUTPUT_CURE } from './values';
import { found } from './wording';

const derivedProps = new WeakSet<object>();

/** Marks props that one construct puts together for another, out of what it has checked itself. They may be wider, and are not checked again. */
export function derived<T extends object>(props: T): T {
  derivedProps.add(props);
  return props;
}

/**
 * Refuses wrong shapes and unknown keys, all in one error.
 * In what it returns, Kubernetes values have the form of cdk8s-plus's types, however they were written.
 */
export function checkProps<T extends object>(scope: IConstruct, name: Definition, props: T): T {
  if ((isFlat(props) && validatorOf(name)(props)) || derivedProps.has(props)) return props;
  const [checked, findings] = review(name, props ?? {});
  if (findings.length === 0) return checked as T;
  const textsOf = (kind: Finding['kind']): string[] =>
    findings.filter((one) => one.kind === kind).map(({ text }) => text);
  const [mistakes, outputs] = [textsOf('mistake'), textsOf('output')];
  for (const text of textsOf('warning')) warn(scope, text);
  if (outputs.length > 0) mistakes.push(outputMistake(outputs));
  failAll(scope, mistakes);
  return checked as T;
}

function outputMistake(paths: readonly string[]): string {
  const verb =
    paths.length === 1 ? 'is a Pulumi Output, or text made from one' : 'are Pulumi Outputs, or text made from them';
  return `${some(paths, 8)} ${verb}; ${OUTPUT_CURE}`;
}

/** For the call of `super`, which would fail on swapped arguments with a TypeError. */
export function checkScope(scope: Construct, id: string): Construct {
  const hasScope = isConstruct(scope);
  if (hasScope && isOutput(id)) failAll(scope, [outputMistake(["a construct's id"])]);
  if (hasScope && typeof id === 'string') return scope;
  const problem = hasScope
    ? `${scope.node.path}: a construct's id is ${found(id)}`
    : `a construct's scope is ${found(scope)}`;
  throw new Error(`${problem}; give a chart, an id and the props in that order, as (chart, 'mq', { ... })`);
}
