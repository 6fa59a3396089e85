/** The ACL 1.0 file that `auth.migrateFromV1` imports. */
import { IConstruct } from 'constructs';
import { AuthOptions } from '../messaging/auth';
import { passwordSource } from '../messaging/passwords';
import { ServerProps } from '../pods/pod-props';
import { fail } from '../support/diagnostics';
import { Mounted } from './server-pod';

const FILE = 'plain_acl.yml';

/** The volume with that file, where broker.sh looks for it. A user may mount it in RocketMQ's own place instead. */
export function oldAccountsMount(scope: IConstruct, auth: AuthOptions | undefined, props: ServerProps): Mounted[] {
  const given = auth?.migrateFromV1;
  if (!given) return [];
  if (given !== true) {
    const { name, key } = passwordSource(scope, 'auth.migrateFromV1', { ...given, key: given.key ?? FILE }, '');
    const secret = { secretName: name, items: [{ key, path: FILE }] };
    return [{ volume: { name: 'old-accounts', secret }, path: '/etc/rocketmq/old-accounts' }];
  }
  if (!props.volumeMounts?.some(({ mountPath }) => /\/conf(\/plain_acl\.yml|\/?)$/.test(mountPath)))
    fail(
      scope,
      `auth.migrateFromV1 is true, and no volume has the accounts, so a broker would not start; put ${FILE} in a Secret, ` +
        "and write migrateFromV1: { name: 'my-secret' }",
    );
  return [];
}
