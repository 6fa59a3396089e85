/** The bookkeeping around brokers that come and go: what the engine remembers, and what the controllers do. */
import { Kind } from '../../kubernetes/objects';
import { membersOf, Workload } from '../../model/desired-state';
import { groupOf, Manifest, objectKey, roleOf } from '../../model/manifest';
import { Annotation, Label, podName } from '../../model/names';
import { some } from '../../model/text';
import { EntryContext } from '../metadata/context';
import { isWhole } from '../safety/checks';
import { brokerObjects, predatesIndex } from '../state/undeclared';
import { Action, combine, PlanPart, step, waitFor } from '../plan/plan';

export const deletionOf = ({ kind, metadata: { name, uid } }: Manifest): Action => ({
  type: 'delete',
  kind: kind as Kind,
  name,
  uid,
});

export function planDepartures(context: EntryContext): PlanPart {
  const { desired, observed } = context;
  const members = new Set(desired.groups.flatMap(membersOf));
  const stopping = [...observed.pods.values()].filter((pod) => {
    const set = pod.metadata.labels?.[Label.workload] ?? '';
    return roleOf(pod) === 'broker' && !members.has(pod.metadata.name) && !desired.strangers.includes(set);
  });
  const why = 'it is not declared, and is newer than this version; apply the version that it belongs to';
  return combine([
    { pending: desired.strangers.map((name) => ({ what: `remove ${name}`, why, held: false })) },
    stopping.length > 0
      ? waitFor(some(stopping.map(({ metadata }) => metadata.name)), 'it is stopping')
      : planSpareObjects(context),
    stopping.length > 0 ? {} : planGoneGroups(context),
    stopping.length > 0 ? {} : planControllerRecords(context),
  ]);
}

/** No tool prunes a broker's objects. A lone member's budget would block a node drain, and a spare Service costs money. */
function planSpareObjects({ desired, observed, sites }: EntryContext): PlanPart {
  const spare = brokerObjects(desired, observed)
    .filter(({ kind }) => kind === 'PodDisruptionBudget' || kind === 'Service')
    .filter(({ kind, metadata }) => !(objectKey(kind, metadata.name) in desired.index.objects))
    .filter(predatesIndex(desired, observed));
  const isSettled = ({ name, templateHash }: Workload): boolean =>
    observed.pods.get(podName(name))?.metadata.annotations?.[Annotation.template] === templateHash;
  return combine(
    spare.map((object) => {
      const site = sites.find(({ name, leaving }) => name === groupOf(object) && !leaving);
      // Until a broker has restarted, it advertises the address of its Service.
      const unused = site?.group.members.every((member) =>
        object.kind === 'Service' ? isSettled(member) : !desired.leavingMembers.has(member.name),
      );
      return unused
        ? step('remove', `${object.kind} ${object.metadata.name}`, 'it is no longer declared', [deletionOf(object)])
        : {};
    }),
  );
}

function planGoneGroups({ desired, observed }: EntryContext): PlanPart {
  const { memory, quorum } = observed;
  const objects = brokerObjects(desired, observed);
  const present = new Set([
    ...desired.groups.map(({ name }) => name),
    ...objects.filter(({ kind }) => kind === 'StatefulSet').map(groupOf),
  ]);
  const remains = objects
    .filter(({ kind }) => kind !== 'PersistentVolumeClaim')
    .filter(predatesIndex(desired, observed));
  const gone = new Set(
    [...memory.groups.map(({ name }) => name), ...remains.map(groupOf)].filter((name) => !present.has(name)),
  );
  const parts = [...gone].map((name) => {
    const rest = remains.filter((object) => groupOf(object) === name);
    return step('remove', `group ${name}: its last objects`, 'its claims stay', [
      ...rest.map(deletionOf),
      { type: 'rememberGroup', name, group: undefined },
    ]);
  });

  // The controllers keep a removed group for as long as its claims can bring the same members back.
  const claimed = new Set(objects.map(groupOf));
  const reopened = (name: string): boolean =>
    memory.groups.some((group) => group.name === name && group.state === 'open' && !group.fence?.clean);
  const settled = memory.removed.filter((name) =>
    present.has(name) ? reopened(name) : !claimed.has(name) && !quorum?.problem,
  );
  return combine([
    ...parts,
    ...settled.map((name) => {
      const leader = present.has(name) ? undefined : quorum?.value;
      const forget: Action[] = leader?.syncStateSets.has(name)
        ? [{ type: 'forgetBrokers', pod: leader.leader, group: name, ids: [] }]
        : [];
      return step('change', `group ${name}: forget that it was removed`, '', [
        ...forget,
        { type: 'markRemoved', name, removed: false },
      ]);
    }),
  ]);
}

/** While every member is in sync, any other id in a group's record is one that is gone. */
function planControllerRecords({ sites, observed }: EntryContext): PlanPart {
  const quorum = observed.quorum?.value;
  return combine(
    sites.map((site) => {
      const set = quorum?.syncStateSets.get(site.name);
      if (!quorum || !set || !isWhole(site, observed)) return {};
      const live = new Set(
        set.inSyncReplicas.filter(({ brokerAddress }) => site.members.some(({ address }) => address === brokerAddress)),
      );
      const ghosts = [...set.inSyncReplicas, ...set.notInSyncReplicas].filter(
        (replica) => !live.has(replica) && !replica.alive,
      );
      if (ghosts.length === 0) return {};
      const ids = ghosts.map(({ brokerId }) => brokerId);
      const action: Action = { type: 'forgetBrokers', pod: quorum.leader, group: site.name, ids };
      const safe = ghosts.every((ghost) => !set.inSyncReplicas.includes(ghost));
      return step(
        'remove',
        `group ${site.name}: the controllers' record of broker ${ids.join(', ')}`,
        'it is gone',
        safe ? [action] : [],
      );
    }),
  );
}
