import { isReady } from '../../kubernetes/objects';
import { podsOf } from '../../model/desired-state';
import { deletionOf } from '../changes/removed-objects';
import { EntryContext } from '../metadata/context';
import { combine, PlanPart } from '../plan/plan';

/** A replica that is well finds a new master within seconds. */
const PATIENCE_MS = 60_000;

/**
 * After an election, a replica can connect to the old master in the moment before that steps down, and then follows it
 * for ever. It is out of the sync set and gets no message from the master, so restarting it costs no copy.
 */
export function planStrays({ sites, observed }: EntryContext): PlanPart {
  return combine(
    sites.map(({ name, group, members, master }) => {
      const inSync = observed.quorum?.value?.syncStateSets.get(name)?.inSyncReplicas;
      // One that is connected may be catching up, and the master does not say which one that is.
      if (!master || !inSync || master.replicas.connected >= inSync.length) return {};
      const stray = members.find(({ address }) => !inSync.some(({ brokerAddress }) => brokerAddress === address));
      const pod = stray && observed.pods.get(stray.pod);
      const mayRestart = group.members.some(
        (member) => member.allowRestart && podsOf(member).includes(stray?.pod ?? ''),
      );
      if (!pod || !isReady(pod) || !mayRestart) return {};
      const what = `restart ${pod.metadata.name}, which has not followed its master for a minute`;
      return { tasks: [{ what, actions: [deletionOf(pod)], afterMs: PATIENCE_MS }] };
    }),
  );
}
