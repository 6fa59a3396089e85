import { isReady } from '../../kubernetes/objects';
import { cacheByObject } from '../../support/cache';
import { ClusterRef, Group, membersOf } from '../../model/desired-state';
import { Permission } from '../../model/memory';
import { Registration } from '../../remoting/name-server-admin';
import { BrokerState, Observed } from './observed';

/** A broker that answered. */
export type Member = BrokerState;

export const isWritable = ({ config }: BrokerState): boolean => config.get('brokerPermission') === Permission.readWrite;

/** The address that the broker advertises counts, since its pod may be of an earlier template. */
export const isBehindService = ({ pod, address }: Member, { namespace }: ClusterRef): boolean =>
  address.startsWith(`${pod}.${namespace}.svc.`);

/** One group, as its brokers and the controllers see it. */
export interface GroupView {
  /** The members that answered, master first. */
  readonly members: readonly Member[];
  /** Whether every declared member answered. */
  readonly complete: boolean;
  /** Absent unless exactly one member is master, and the controllers name no other. */
  readonly master?: Member;
  /**
   * Whether the controllers name that master too. Without a quorum a master goes on serving, but no step may rely on
   * it.
   */
  readonly confirmed: boolean;
  /** How many members are in sync, the master included. */
  readonly inSync: number;
  /** How many members the controllers could elect, the master included. It is 0 unless they confirm the master. */
  readonly electable: number;
}

export function viewOf(group: Group, { brokers, quorum }: Observed): GroupView {
  const declared = membersOf(group);
  const members: Member[] = [];
  for (const pod of declared) {
    const state = brokers.get(pod)?.value;
    if (state) members.push(state);
  }
  members.sort((a, b) => Number(b.isMaster) - Number(a.isMaster));
  const complete = members.length === declared.length;
  const [master, next] = members;
  const masterless = { members, complete, confirmed: false, inSync: 0, electable: 0 };
  if (!master?.isMaster || next?.isMaster) return masterless;

  const set = quorum?.value?.syncStateSets.get(group.name);
  if (group.mode === 'STATIC' || !set)
    return { ...masterless, master, confirmed: group.mode === 'STATIC', inSync: 1 + master.replicas.inSync };
  if (set.masterAddress !== master.address) return masterless;
  const inSet = members.filter(({ address }) => set.inSyncReplicas.some((one) => one.brokerAddress === address));
  // The lower count is the true one: the master notices at once that a replica has gone, and the controllers hear of it
  // late.
  const inSync = Math.min(inSet.length, 1 + master.replicas.inSync);
  return { members, complete, master, confirmed: true, inSync, electable: set.inSyncReplicas.length };
}

/**
 * The replicas that RocketMQ counts as in sync, or none if there is no master. They may still lack messages:
 * safety/copies.ts says who has them all.
 */
export function replicasInSync(name: string, { master, members, inSync }: GroupView, { quorum }: Observed): Member[] {
  if (!master) return [];
  const inSet = quorum?.value?.syncStateSets.get(name)?.inSyncReplicas;
  const replicas = members.filter(
    ({ isMaster, address }) => !isMaster && (inSet?.some((one) => one.brokerAddress === address) ?? true),
  );
  // A master says only how many are in sync, and those are the ones with the longest logs.
  return replicas.sort(byLongestLog).slice(0, Math.max(0, inSync - 1));
}

export const byLongestLog = (a: Member, b: Member): number => Number(b.commitLogMaxOffset - a.commitLogMaxOffset);

const rolesByList = cacheByObject<ReadonlySet<string>>();
const roleKey = (address: string, isMaster: boolean): string => `${address} ${isMaster}`;

function lists(registrations: readonly Registration[], { address, isMaster }: Member): boolean {
  const roles = (): Set<string> => new Set(registrations.map((one) => roleKey(one.address, one.brokerId === 0)));
  return rolesByList(registrations, '', roles).has(roleKey(address, isMaster));
}

/** The name servers that answered, and do not list one of these brokers in its role. */
export function nameServersLacking(members: readonly Member[], { nameServers }: Observed): string[] {
  const lacking: string[] = [];
  for (const [name, { value }] of nameServers)
    if (value && !members.every((member) => lists(value, member))) lacking.push(name);
  return lacking;
}

/**
 * The name servers that list fewer of a group's brokers than another name server does. This is for a group whose
 * members cannot all be asked for their addresses.
 */
function nameServersListingFewer(group: string, { nameServers }: Observed): string[] {
  const counts = [...nameServers].flatMap(([name, { value }]) =>
    value ? [{ name, listed: value.filter((one) => one.group === group).length }] : [],
  );
  const most = Math.max(...counts.map(({ listed }) => listed));
  return counts.filter(({ listed }) => listed < most).map(({ name }) => name);
}

/** The name servers whose routes lack a broker that serves. */
export function nameServersBehind(groups: readonly (GroupView & { name: string })[], observed: Observed): string[] {
  const serving = groups.flatMap(({ members }) => members).filter(({ pod }) => isReady(observed.pods.get(pod)));
  const silent = groups.filter(({ complete }) => !complete);
  const listingFewer = silent.flatMap(({ name }) => nameServersListingFewer(name, observed));
  return [...new Set([...nameServersLacking(serving, observed), ...listingFewer])];
}
