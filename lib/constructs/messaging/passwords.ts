import { IConstruct } from 'constructs';
import { PasswordSource } from '../../model/entries/entries';
import { checkObjectName } from '../support/checks';
import { fail, show } from '../support/diagnostics';

/** A key of a Secret in the cluster's namespace. */
export interface SecretKey {
  readonly name: string;
  /** @default 'password' */
  readonly key?: string;
}

/** The Secret that the user named, or else one that the engine generates. */
export function passwordSource(
  scope: IConstruct,
  prop: string,
  given: SecretKey | undefined,
  generatedName: string,
): PasswordSource {
  if (given === undefined) return { name: generatedName, key: 'password', generated: true };
  const { name, key = 'password' } = given;
  checkObjectName(scope, `${prop}.name`, name, 'a Secret');
  return { name, key: checkSecretKey(scope, `${prop}.key`, key) };
}

export function checkSecretKey(scope: IConstruct, prop: string, key: string): string {
  if (!/^[\w.-]{1,253}$/.test(key)) fail(scope, `${prop} is ${show(key)}; give a key of that Secret`);
  return key;
}
