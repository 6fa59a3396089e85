/**
 * Refuses changes that running servers cannot take: a downgrade, another layout of the store, or another size of the
 * quorum.
 */
import { compareVersions } from '../../model/servers/versions';
import { combine, PlanPart, step, task } from '../plan/plan';
import { about, refuse } from '../plan/problems';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';

export function planFixedFacts(view: ClusterView): PlanPart {
  const refusals = view.groups.map((group) => {
    const text = group.leaving ? undefined : (downgrade(group) ?? otherLayout(group));
    return text ? refuse(about('brokerGroup', group.name), text) : {};
  });
  return combine([...refusals, planQuorumSize(view)]);
}

function downgrade({ name, spec, members, remembered }: GroupState): string | undefined {
  const versions = [...members.map(({ version }) => version), remembered?.stopped?.version ?? spec.version];
  const newer = versions.find((version) => compareVersions(version, spec.version) > 0);
  if (!newer || spec.allowDowngrade) return undefined;
  return `group ${name} runs RocketMQ ${newer}, and ${spec.version} may not read its store; keep ${newer}, or set brokers.allowDowngrade`;
}

export const NEW_GROUP = 'undo the change, and add a new group with the new settings';

function otherLayout({ name, spec, remembered }: GroupState): string | undefined {
  if (!remembered || remembered.layout === spec.layout) return undefined;
  // The default mode follows the number of replicas, so a user can change it without naming it.
  const [mode = ''] = remembered.layout.split(' ');
  const onlyModeDiffers = remembered.layout === spec.layout.replace(spec.mode, mode);
  const cure = onlyModeDiffers ? `set clusterMode: '${mode}' to keep its mode, or ${NEW_GROUP}` : NEW_GROUP;
  return `group ${name} has its data in ${remembered.layout}, and ${spec.layout} would start it empty; ${cure}`;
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
