/** Settings that put a part of the operator's store in another place than the one where the new broker looks. */
import { posix } from 'node:path';
import { show } from '../constructs/support/diagnostics';
import { isWithin } from '../model/servers/store-place';
import { Field } from './field';

/** Where the operator mounts a member's directory `store/<member>`, now and in its early releases. */
const MOUNTS = ['/root/store', '/home/rocketmq/store'];

/** Each setting's place within a store by default. RocketMQ ignores other keys that start with `storePath`. */
const PARTS: Readonly<Record<string, string>> = {
  storePathRootDir: '',
  storePathCommitLog: 'commitlog',
  storePathEpochFile: 'epochFileCheckpoint',
  storePathBrokerIdentity: 'brokerIdentity',
};

/** Takes these settings out, and says what must be moved for the new broker to find its messages. */
export function dropStorePaths(settings: Map<string, string>, file: Field): void {
  const root = settings.get('storePathRootDir') ?? '';
  for (const [key, part] of Object.entries(PARTS)) {
    const path = settings.get(key);
    settings.delete(key);
    const goesWithRoot = part !== '' && root !== '' && path && posix.relative(root, path) === part;
    if (!path || goesWithRoot) continue;
    const mount = MOUNTS.find((one) => isWithin(path, one) && !path.includes(','));
    const inner = mount && posix.relative(mount, path);
    if (inner === part) continue;
    const member = (below: string): string => show(posix.join('store/<member>', below));
    const source =
      inner === undefined
        ? 'copy it out of each old pod before you delete that, and move it'
        : `move it from ${member(inner)}`;
    file.warn(
      `has ${key} at ${show(path)}, where the new broker does not look, so it would start without its messages; ` +
        `${source} to ${member(part)} on the member's volume, while no broker runs`,
    );
  }
}
