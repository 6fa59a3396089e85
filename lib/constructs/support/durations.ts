import { Duration } from 'cdk8s';
import { IConstruct } from 'constructs';
import { fail } from './diagnostics';

export function milliseconds(scope: IConstruct, prop: string, duration: Duration, least = 1): number {
  const value = Math.round(duration.toMilliseconds({ integral: false }));
  if (!(value >= least && Number.isSafeInteger(value)))
    fail(scope, `${prop} is ${value} ms; give at least ${least} ms`);
  return value;
}

export function wholeSeconds(scope: IConstruct, prop: string, duration: Duration, least = 1): number {
  const value = milliseconds(scope, prop, duration, 1000 * least);
  if (value % 1000 !== 0 || value / 1000 >= 2 ** 31)
    fail(scope, `${prop} is ${value} ms; give a whole number of seconds`);
  return value / 1000;
}
