import { ClusterView } from '../../engine/state/cluster-view';
import { splitOf } from '../../engine/state/write-routes';
import { groupOf, roleOf } from '../../model/manifest';
import { Round } from '../rehearsal/rehearsal';
import { Pause } from './report';

const TRANSFER_NOTE = /^sends to (\S+) will pause/;

/**
 * A group is rolled before, during or after the other steps, so what depends on it in either view can pause.
 * Only the topics that `existed` have producers.
 */
export function pausesOf(
  rounds: readonly Round[],
  views: readonly ClusterView[],
  existed: ReadonlySet<string>,
): Pause[] {
  const stopped = rounds.flatMap(({ stops }) => stops.map(({ pod }) => pod));
  const rolled = new Set(stopped.filter((pod) => roleOf(pod) === 'broker').map(groupOf));
  const inRolls = [...rolled].map((name) => ({
    during: `the roll of ${name}`,
    topics: views.flatMap((view) => pinnedTo(name, view)),
  }));
  const moved = rounds.flatMap(({ plan }) => plan.notes.flatMap((note) => TRANSFER_NOTE.exec(note)?.[1] ?? []));
  return [...inRolls, { during: 'a FIFO transfer', topics: moved }]
    .map(({ during, topics }) => ({ during, topics: [...new Set(topics)].filter((one) => existed.has(one)).sort() }))
    .filter(({ topics }) => topics.length > 0);
}

function pinnedTo(name: string, view: ClusterView): string[] {
  const group = view.groups.find((one) => one.name === name);
  if (!group?.master) return [];
  return splitOf(group, group.master, view).pinned.map(({ topicName }) => topicName);
}
