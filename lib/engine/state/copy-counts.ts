/**
 * How many members a send needs in a synchronous group in controller mode: as many as the controllers could elect.
 *
 * RocketMQ's own setting for that, `allAckInSyncStateSet`, goes by the master's copy of the sync state set. A master
 * of 5.5.0 shrinks its copy as soon as a replica's connection ends, and then acknowledges alone while the controllers
 * elect that replica. So a master counts the replicas that have a message, and the engine sets the count.
 */
import { Copies } from '../../model/memory';
import { BrokerState } from './observed';
import { TOO_MANY_COPIES } from './send-stop';

type Config = Pick<BrokerState['config'], 'get'>;

/**
 * The copies that a master asks for: the size of its sync state set, or the declared minimum if that is higher. A
 * higher minimum would fail every send, so it applies only if the master already has it.
 */
export function copiesForMaster(setSize: number, { minInSyncReplicas: least }: Copies, config: Config): number {
  return Math.max(setSize, Math.min(least, Number(config.get('minInSyncReplicas'))));
}

/**
 * The settings for a count of copies. The minimum equals the count, so that a master that lacks a replica refuses a
 * send at once, and the producer tries another group. A master that is alone goes by its own sync state set, and so
 * waits for a replica from the moment that one joins.
 */
export const settingsForCopies = (copies: number, refusesSends = false): Record<string, string> => ({
  allAckInSyncStateSet: String(copies === 1),
  inSyncReplicas: String(copies),
  minInSyncReplicas: refusesSends ? TOO_MANY_COPIES : String(copies),
});

/**
 * The writes that give a broker these settings. A broker takes the keys of one write in any order, and could for a
 * moment need no copy at all. So `allAckInSyncStateSet` is turned on before the count falls, and off after it has
 * risen.
 */
export function writesFor(settings: Readonly<Record<string, string>>, config: Config): Record<string, string>[] {
  const changed = Object.entries(settings).filter(([key, to]) => config.get(key) !== to);
  const allAck = changed.filter(([key]) => key === 'allAckInSyncStateSet');
  const counts = changed.filter((entry) => !allAck.includes(entry));
  const inOrder = settings.allAckInSyncStateSet === 'true' ? [allAck, counts] : [counts, allAck];
  return inOrder.filter((entries) => entries.length > 0).map((entries) => Object.fromEntries(entries));
}

export const waitsForReplicas = (master: BrokerState | undefined): boolean =>
  master?.config.get('allAckInSyncStateSet') === 'true' || Number(master?.config.get('inSyncReplicas')) > 1;
