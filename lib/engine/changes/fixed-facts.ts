import { DesiredState, membersOf } from '../../model/desired-state';
import { recall } from '../../model/memory';
import { compareVersions } from '../../model/versions';
import { Observed } from '../state/observed';
import { combine, PlanPart } from '../plan/plan';

/** Refuses changes to what cannot change in place, and records the quorum's size so that it can. */
export function planFixedFacts(
  { groups, controllers }: DesiredState,
  { memory, memoryObject, quorum, brokers }: Observed,
): PlanPart {
  const layouts = groups.flatMap((group) => {
    const { name, layout, version, allowDowngrade } = group;
    const newer = membersOf(group)
      .map((pod) => brokers.get(pod)?.value?.version)
      .find((running) => running && compareVersions(running, version) > 0);
    if (newer && !allowDowngrade) {
      return [
        `group ${name} runs RocketMQ ${newer}, and ${version} may not read its store; keep ${newer}, or set brokers.allowDowngrade`,
      ];
    }
    const was = recall(memory, name)?.layout ?? layout;
    if (was === layout) return [];
    return [
      `group ${name} has its data in ${was}, and ${layout} would start it empty; ` +
        'undo the change, and add a new group with the new settings',
    ];
  });
  if (!controllers || controllers.size === memory.controllers) return { refusals: layouts };
  if (memory.controllers !== undefined) {
    const refusal =
      `the quorum has ${memory.controllers} controllers, and RocketMQ cannot change that to ${controllers.size}; ` +
      `set controllers.size back to ${memory.controllers}, or make a new cluster`;
    return { refusals: [...layouts, refusal] };
  }
  const actions = [{ type: 'remember', facts: { controllers: controllers.size } }] as const;
  return combine([
    {
      refusals: layouts,
      steps: [{ kind: 'create', what: `quorum of ${controllers.size} controllers`, why: 'its size is then fixed' }],
    },
    { tasks: memoryObject && quorum?.value ? [{ what: "record the quorum's size", actions }] : [] },
  ]);
}
