/**
 * Refuses changes that running servers cannot take: a downgrade, another layout of the store, or another size of the
 * quorum.
 */
import { createdAt } from '../../model/manifest';
import { STORE_SETTINGS } from '../../model/store-settings';
import { compareVersions } from '../../model/versions';
import { combine, PlanPart, step, task } from '../plan/plan';
import { about, refuse } from '../plan/problems';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { Member } from '../state/group-view';

export function planFixedFacts(view: ClusterView): PlanPart {
  const refusals = view.groups.map((group) => {
    const text = group.leaving ? undefined : (downgrade(group) ?? otherLayout(group) ?? otherStoreFiles(group, view));
    return text ? refuse(about('brokerGroup', group.name), text) : {};
  });
  return combine([...refusals, planQuorumSize(view)]);
}

function downgrade({ name, spec, members }: GroupState): string | undefined {
  const newer = members.find(({ version }) => compareVersions(version, spec.version) > 0)?.version;
  if (!newer || spec.allowDowngrade) return undefined;
  return `group ${name} runs RocketMQ ${newer}, and ${spec.version} may not read its store; keep ${newer}, or set brokers.allowDowngrade`;
}

const NEW_GROUP = 'undo the change, and add a new group with the new settings';

function otherLayout({ name, spec, remembered }: GroupState): string | undefined {
  if (!remembered || remembered.layout === spec.layout) return undefined;
  // The default mode follows the number of replicas, so a user can change it without naming it.
  const [mode = ''] = remembered.layout.split(' ');
  const onlyModeDiffers = remembered.layout === spec.layout.replace(spec.mode, mode);
  const cure = onlyModeDiffers ? `set clusterMode: '${mode}' to keep its mode, or ${NEW_GROUP}` : NEW_GROUP;
  return `group ${name} has its data in ${remembered.layout}, and ${spec.layout} would start it empty; ${cure}`;
}

function otherStoreFiles(
  { name, spec, members, remembered }: GroupState,
  { stops, observed }: ClusterView,
): string | undefined {
  // A member that was restarted by accident may have taken up the refused value, so the oldest member's value counts.
  const startOf = ({ pod }: Member): number => createdAt(observed.pods.get(pod));
  const [oldest] = members.toSorted((a, b) => startOf(a) - startOf(b));
  // A member that needs no restart already runs what is declared, even if an earlier release did not list these
  // settings.
  if (!remembered?.stopped && (!oldest || !stops.has(oldest.pod))) return undefined;
  for (const [key, standard] of STORE_SETTINGS) {
    const written = remembered?.stopped ? remembered.stopped.storeSettings?.[key] : oldest?.config.get(key);
    const [from, to] = [written || standard, spec.storeSettings?.[key] ?? standard];
    if (from !== to)
      return `group ${name} has written its store with ${key} ${from}, and could not read it with ${to}; ${NEW_GROUP}`;
  }
  return undefined;
}

/** Records the number of controllers, so that a later change of it can be refused. */
function planQuorumSize({ desired: { controllers }, observed, groups }: ClusterView): PlanPart {
  const { memory, memoryObject, quorum } = observed;
  if (!controllers) return {};
  // If the engine's note is lost, a running broker still lists the controllers that it started with.
  const listed = groups.flatMap(({ members }) => members).find(({ config }) => config.get('controllerAddr'));
  const size = memory.controllers ?? listed?.config.get('controllerAddr').split(';').length ?? controllers.size;
  const recording = task(
    "record the quorum's size",
    memory.controllers === undefined && memoryObject && quorum?.value
      ? [{ type: 'remember', facts: { controllers: size } }]
      : [],
  );
  if (size !== controllers.size) {
    const text =
      `the quorum has ${size} controllers, and RocketMQ cannot change that to ${controllers.size}; ` +
      `set controllers.size back to ${size}, or make a new cluster`;
    return combine([refuse(about('controllers'), text), recording]);
  }
  if (memory.controllers !== undefined) return {};
  return combine([step('create', `quorum of ${size} controllers`, 'its size is then fixed'), recording]);
}
