/**
 * Has both sets of name servers list all brokers, or the consumers of one group would divide its queues in two ways.
 * upkeep/name-servers.ts gives this cluster's brokers their list.
 */
import { some } from '../../support/text';
import { keyFor } from '../plan/keys';
import { combine, PlanPart, step, task } from '../plan/plan';
import { about, blocked } from '../plan/problems';
import { lacking } from '../safety/migration';
import { Member } from '../state/group-view';
import { isInKubernetes, isRouted, nameServerListOf } from '../state/migration';
import { nameServerPodsOf, ownMastersOf } from '../state/migration-clients';
import { deadline, SECOND } from '../state/time';
import { MigrationContext, Noting } from './context';

const REGISTRATION_MS = 90 * SECOND;

/** A broker would register by itself only after 30 s. */
export function planRegistration(context: MigrationContext): PlanPart {
  const { migration, observed } = context;
  const { nameServers } = migration.declared;
  const hasUnrouted = ({ metadata }: Member): boolean =>
    [...migration.topics.keys()].some((topic) => metadata.topics.has(topic) && !isRouted(migration, topic));
  const absent = ownMastersOf(context).filter(
    (master) => lacking(master, migration.old.nameServers).length > 0 || hasUnrouted(master),
  );
  if (absent.length === 0) return {};
  const wait = deadline(keyFor('registration', 'migration'), REGISTRATION_MS, observed);
  const pods = some(absent.map(({ pod }) => pod));
  const told = absent.filter((master) => nameServers.every((address) => nameServerListOf(master).includes(address)));
  const text = `${pods} cannot register with ${some(nameServers)}; see that networkPolicies.egress lets it reach them, and that they take its TLS: set tls: false if they have none, and put their authority into ca.crt if this cluster enforces it`;
  return combine([
    wait,
    step('change', 'register with the old name servers', pods),
    ...told.map(({ pod }) =>
      task(`register ${pod} with the old name servers`, wait.expired ? [] : [{ type: 'register', pod }]),
    ),
    wait.expired ? blocked(about('nameServers'), text) : {},
  ]);
}

/** Adds this cluster's name servers to the old brokers' lists, or takes them away again. Their own stay as they are written. */
export function planOldLists(isWanted: boolean, context: MigrationContext): Noting {
  const { declared, memory, groups } = context.migration;
  // A broker must register with each name server, and from outside one load balancer stands for them all.
  const isOutside = context.desired.clients?.outside !== undefined && !isInKubernetes(context.migration);
  const own = isOutside ? [] : nameServerPodsOf(context).filter((address) => !declared.nameServers.includes(address));
  const added = [...new Set([...memory.addedNameServers, ...own])];
  const wanted = isWanted ? own : [];
  const writes = groups.flatMap(({ members }) =>
    members.flatMap((member) => {
      const list = nameServerListOf(member);
      const [theirs, ours] = [list.filter((one) => !added.includes(one)), list.filter((one) => added.includes(one))];
      // A broker with no list asks an address server, and would stop that at its next start if it were given one.
      if (theirs.length === 0 || ours.toSorted().join() === wanted.toSorted().join()) return [];
      return [
        {
          type: 'configureOld',
          address: member.server,
          settings: { namesrvAddr: [...theirs, ...wanted].join(';') },
        } as const,
      ];
    }),
  );
  const what = `old brokers: ${isWanted ? 'register with' : 'leave'} this cluster's name servers`;
  return {
    part: combine([
      writes.length > 0 ? step('change', what, some(writes.map(({ address }) => address))) : {},
      ...writes.map((write) => task(`set the name-server list on ${write.address}`, [write])),
    ]),
    facts: { addedNameServers: added },
  };
}
