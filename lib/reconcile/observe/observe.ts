import { DesiredState } from '../../model/desired-state';
import { ClusterClient } from '../cluster-client';
import { Observed } from '../observed';
import { observeObjects } from './objects';
import { observeServers } from './servers';

/** Reads a cluster, and changes nothing. */
export async function observe(client: ClusterClient, desired: DesiredState): Promise<Observed> {
  const objects = await observeObjects(client.api, desired);
  return { ...objects, ...(await observeServers(client, desired, objects)) };
}
