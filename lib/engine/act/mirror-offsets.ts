import { DesiredState } from '../../model/desired-state';
import { dropsOffsets } from '../../model/servers/versions';
import { compareOffsets } from '../../remoting/offsets';
import { Turns } from '../../remoting/turns';
import { ClusterClient } from '../cluster-client';
import { mapBounded } from '../../support/concurrency';
import { ask } from '../observe/ask';
import { Observed, podNamed } from '../state/observed';
import { viewOf } from '../state/group-view';
import { offsetsToCopy, writesOfOffsets } from '../state/offsets';
import { withUndeclared } from '../state/undeclared';

/**
 * Gives consumer offsets to the replicas that cannot fetch them, and returns what went wrong. This is not part of a
 * plan, since offsets keep moving and the plan would never be empty. It takes no Lease, since the worst that a stale
 * write can do is to make a new master deliver a few seconds' messages again.
 */
export async function mirrorOffsets(
  client: ClusterClient,
  desired: DesiredState,
  observed: Observed,
  choose = offsetsToCopy,
): Promise<string[]> {
  const pairs = withUndeclared(desired, observed).groups.flatMap((group) => {
    const { master, members } = viewOf(group, observed);
    const source = master && podNamed(master.pod, observed);
    const replicas = members.filter((member) => member !== master && dropsOffsets(member.version));
    return master && source ? replicas.map((replica) => ({ source, master, replica })) : [];
  });
  const turns = new Turns();
  const results = await mapBounded(pairs, ({ source, master, replica }) =>
    ask(replica.pod, podNamed(replica.pod, observed), (pod) =>
      turns.take(async () => {
        const admin = client.broker(pod);
        for (const [ahead, behind] of await compareOffsets(client.broker(source), admin)) {
          const offsets = choose(ahead, behind, replica.metadata);
          // The replica may have been elected since it was last seen, and a master's offsets must not be overwritten.
          if (offsets.length === 0 || (await admin.config()).get('brokerId') === '0') continue;
          for (const write of writesOfOffsets(offsets, master, replica)) {
            if (write.type === 'setOffsets') await admin.setOffsets(write.offsets);
            else await (write.pod === master.pod ? client.broker(source) : admin).putGroups(write.groups);
          }
        }
      }),
    ),
  );
  return results.flatMap(({ problem }) => problem ?? []);
}
