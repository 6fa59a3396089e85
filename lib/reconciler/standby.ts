import { ClusterClient } from '../engine/cluster-client';
import { SyncStateSetFollower } from '../engine/act/follow-sync-state-sets';
import { Log } from '../engine/progress';
import { observeServing } from '../engine/round';
import { messageOf } from '../support/text';
import { following, repeatEach } from './repeat';

const LOOK_MS = 15_000;

/**
 * Runs in another zone than the reconciler, and does the one job that cannot wait the minute that Kubernetes takes to
 * replace that: it lets a group that has lost a member take sends again. It plans nothing, and takes no Lease.
 */
export async function standBy(client: ClusterClient, cluster: string, log: Log, signal: AbortSignal): Promise<void> {
  const follower = new SyncStateSetFollower(client, (what) => log(`done: ${what}`));
  let lastLine = '';
  const look = async (): Promise<number> => {
    let line = 'waiting: the cluster has not been set up';
    try {
      const observed = await observeServing(client, cluster);
      if (observed) {
        follower.learn(observed);
        line = 'standing by';
      }
    } catch (error) {
      line = `will try again: ${messageOf(error)}`;
    }
    if (line !== lastLine) log((lastLine = line));
    return LOOK_MS;
  };
  await repeatEach([look, following(follower)], signal);
  client.close();
}
