/**
 * Name servers take anyone's write, so the records that permit a deletion are signed with the password of the run's
 * login.
 */
import { createHmac, scryptSync } from 'node:crypto';
import { Login } from '../../model/entries/credentials';
import { Ledger } from '../../model/ledger';

export type Signer = (cluster: string, records: Ledger['records']) => string;

export function signerFor({ username, password }: Login, owner: string): Signer {
  let key: Buffer | undefined;
  return (cluster, records) => {
    // Anyone can read a signature, so each guess at the password must be slow.
    key ??= scryptSync(password, JSON.stringify(['cdk8s-rocketmq records', username, owner]), 32);
    const deletable = Object.entries(records)
      .filter(([, { destroy, released }]) => destroy && !released)
      .map(([name, { unsafe = false }]) => JSON.stringify([name, unsafe]))
      .sort();
    return createHmac('sha256', key)
      .update(JSON.stringify([cluster, deletable]))
      .digest('hex');
  };
}
