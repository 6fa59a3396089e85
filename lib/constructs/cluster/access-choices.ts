/**
 * Who gets in has no default. Synthesis cannot tell a new cluster from a running one, whose clients a safe default
 * would lock out.
 */
import { IConstruct } from 'constructs';
import { Choice, choicesText } from '../support/choices';
import { fail } from '../support/diagnostics';

const AUTH_CHOICES: readonly Choice[] = [
  ['auth: {},', 'Every client needs a login. Choose this for a new cluster.'],
  [
    'auth: false,',
    'Any pod may read or delete every topic. This keeps the clients of a running cluster with no logins working.',
  ],
];

const DIRECT: Choice = [
  'proxy: false,',
  'Applications dial brokers. This keeps the clients of a running cluster working, if they do so today.',
];

const THROUGH_PROXY = 'Applications go through a proxy, and cannot reach brokers. Choose this for a new cluster.';

export interface AccessChoices {
  readonly auth?: object | boolean;
  readonly proxy?: object | boolean;
}

/** `withProxy` is the line that asks for a proxy in this construct. */
export function checkAccessIsChosen(scope: IConstruct, { auth, proxy }: AccessChoices, withProxy: string): void {
  if (auth === undefined) fail(scope, choicesText('auth is not set, and has no default', AUTH_CHOICES));
  if (auth && proxy === undefined)
    fail(scope, choicesText('proxy is not set, and has no default under auth', [[withProxy, THROUGH_PROXY], DIRECT]));
}
