import { Group, membersOf } from '../../model/desired-state';
import { Permission } from '../../model/memory';
import { BrokerState, Observed } from './observed';

export interface Member extends BrokerState {
  readonly pod: string;
}

export const isWritable = ({ config }: BrokerState): boolean => config.get('brokerPermission') === Permission.readWrite;

/** One group, as its brokers and the controllers see it. */
export interface GroupView {
  /** The members that answered, master first. */
  readonly members: readonly Member[];
  /** Whether every declared member answered. */
  readonly complete: boolean;
  /** Absent unless exactly one member is master, and the controllers agree. */
  readonly master?: Member;
  /** The members that are in sync, the master included. */
  readonly inSync: number;
}

export function viewOf(group: Group, { brokers, quorum }: Observed): GroupView {
  const declared = membersOf(group);
  const members = declared
    .flatMap((pod) => {
      const state = brokers.get(pod)?.value;
      return state ? [{ ...state, pod }] : [];
    })
    .sort((a, b) => Number(b.isMaster) - Number(a.isMaster));
  const complete = members.length === declared.length;
  const [claimant, rival] = members.filter(({ isMaster }) => isMaster);
  if (!claimant || rival) return { members, complete, inSync: 0 };
  if (group.mode === 'STATIC') return { members, complete, master: claimant, inSync: 1 + claimant.replicas.inSync };

  const set = quorum?.value?.syncStateSets.get(group.name);
  if (set?.masterAddress !== claimant.address) return { members, complete, inSync: 0 };
  const inSet = new Set(set.inSyncReplicas.map(({ brokerAddress }) => brokerAddress));
  // The controllers hear late of a replica that has gone, and the master at once.
  const inSync = Math.min(members.filter(({ address }) => inSet.has(address)).length, 1 + claimant.replicas.inSync);
  return { members, complete, master: claimant, inSync };
}

/** The name servers that answered, and do not list one of these brokers in its role. */
export function nameServersLacking(members: readonly Member[], { nameServers }: Observed): string[] {
  return [...nameServers]
    .filter(
      ([, { value }]) =>
        value &&
        members.some(
          ({ address, isMaster }) =>
            !value.some((known) => known.address === address && (known.brokerId === 0) === isMaster),
        ),
    )
    .map(([name]) => name);
}
