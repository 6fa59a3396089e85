import { Construct } from 'constructs';
import { DESIRED_FORMAT, Index, SHARD_KEY } from '../../model/desired-state';
import { Annotation } from '../../model/names';
import { contentHash } from '../../model/read-desired';
import { EntrySet } from '../messaging/entry-set';
import { ManagedObject } from '../support/managed-object';
import { ClusterParts } from './cluster-parts';

/** The root of a cluster's desired state. `listed` has the scopes of all the objects that it is to name. */
export function indexOf(
  cluster: ClusterParts,
  topology: ManagedObject,
  entries: EntrySet,
  listed: readonly Construct[],
): Index {
  const own = new Set(ManagedObject.within(cluster));
  const objects = [cluster.props.nameService, cluster.controllers, ...cluster.groups.keys()]
    .flatMap((scope) => (scope ? ManagedObject.within(scope) : []))
    .filter((object) => !own.has(object))
    .map((object): [string, string] => [object.key, object.toJson().metadata.annotations?.[Annotation.stamp] ?? '']);
  const stamps = Object.fromEntries(objects);
  const keys = listed.flatMap((part) => ManagedObject.within(part)).map(({ key }) => key);
  return {
    format: DESIRED_FORMAT,
    cluster: cluster.ref.cluster,
    shards: {
      [topology.name]: contentHash(topology.toJson().data?.[SHARD_KEY]) ?? '',
      ...entries.hashes(),
    },
    objects: stamps,
    otherObjects: [...new Set(keys)].filter((key) => !(key in stamps)).sort(),
    clientSecrets: entries.clientSecrets,
  };
}
