import type { AnyMode } from './scenario';

/** For each check, a run that fails without it. `npm run test:simulation -- --teeth` prints these lines. */
export const KNOWN_SEEDS: Record<string, readonly [AnyMode, number]> = {
  acknowledgementsAreTrue: ['losses', 3], // keeps one log
  allLogsAreKnown: ['accidents', 1], // loses no message
  anotherIsMaster: ['accidents', 3], // converges
  areAllClosed: ['accidents', 4], // elects safely
  electionIsSettled: ['accidents', 45], // loses no message
  hasAnotherCopy: ['accidents', 0], // loses no message
  hasBrokenNothing: ['liveness', 35], // contains a bad template
  hasCaughtUp: ['safety', 35], // elects safely
  hasConfirmedMaster: ['safety', 50], // spares a degraded group
  hasDiskSpace: ['liveness', 200], // keeps topics writable
  hasEveryMessage: ['losses', 0], // tells of every loss
  hasNoBacklog: ['liveness', 65], // loses no message
  hasQuorum: ['accidents', 6], // spares lone peers
  hasSeenItsTemplate: ['accidents', 7], // restarts nothing in vain
  hasStoppedSends: ['safety', 35], // elects safely
  hasStoredNothing: ['accidents', 9], // loses no message
  hasThatManyCopies: ['liveness', 96], // asks for no missing copy
  haveSomewhereElse: ['liveness', 190], // keeps topics writable
  haveStopped: ['stops', 10], // stops in order
  holdOnlyWholeMessages: ['losses', 90], // keeps one log
  includeEveryAcknowledgement: ['losses', 4], // tells of every loss
  isAccepted: ['losses', 1], // keeps the last copy
  isNotBlocked: ['liveness', 185], // ends by itself
  isStillReplica: ['accidents', 10], // spares a degraded group
  isHealthy: ['accidents', 2], // spares a degraded group
  lacksNoOffset: ['losses', 7], // stops in order
  masterIsAloneInSync: ['stops', 155], // stops in order
  nameServersKnowEveryBroker: ['safety', 215], // spares lone peers
  noGroupIsBeingRolled: ['accidents', 11], // spares a degraded group
  notesAreWithdrawn: ['losses', 5], // tells of every loss
  peersAreUp: ['safety', 210], // spares lone peers
  producersHaveLeft: ['liveness', 35], // waits for producers
  sendsNeedNoMoreThan: ['accidents', 5], // asks for no missing copy
  serveNobody: ['accidents', 8], // waits for producers
};

/** The checks that a migration relies on too. `--mode migration --teeth NAME` finds such a run. */
export const MIGRATION_SEEDS: typeof KNOWN_SEEDS = {
  hasNoBacklog: ['migration', 0], // carries dead letters
  haveSomewhereElse: ['migration', 17], // fails no send
  producersHaveLeft: ['migration', 2006], // keeps FIFO order
};

export const SEEDS_OF_CHECKS = [...Object.entries(KNOWN_SEEDS), ...Object.entries(MIGRATION_SEEDS)];

/** Runs that meet a case too rare for a small sample. */
export const RARE_SEEDS: readonly (readonly [AnyMode, number])[] = [
  ['liveness', 248], // a replica is added to a group that is down
  ['liveness', 1147], // name servers restart beside a broker that the engine cannot reach
  ['liveness', 1479], // the ConfigMap is lost while a whole group is down
  ['liveness', 2061], // the only group with room is the one that is to be drained
  ['liveness', 2286], // a FIFO topic is on a group that does not answer too
  ['liveness', 2982], // the ConfigMap is lost after a bad template has taken a pod down
  ['liveness', 3963], // a full disk keeps a topic from leaving another group
  ['liveness', 6157], // a timed message keeps an asynchronous replica behind at its handover
  ['liveness', 9556], // and at three looks in a row
  ['liveness', 17841], // the ConfigMap is lost while one group is fenced for a roll, and another's disk is full
  ['liveness', 18827], // a group that is being drained fails over to older offsets of a topic that has left it
  ['accidents', 1106], // the controllers' record is restored while a member runs and cannot be reached
  ['accidents', 3930], // a replica is added while another is away, and the controllers' record has been restored
  ['accidents', 4002], // the user gives a replica up just before it returns
  ['accidents', 5298], // a new group's master is evicted just as the group is to open
  ['accidents', 10461], // a replica returns on its old claim after its group has started again with no messages
  ['accidents', 10490], // the replica that is to refill a master has just been released
  ['accidents', 10965], // an overtaken run's upkeep stops an evicted broker whose topics no other group takes
  ['accidents', 11102], // the ConfigMap is lost while a whole group waits for data
  ['accidents', 11444], // the engine is killed at the very end of restoring a record
  ['accidents', 13083], // a group is given up after it has lost every volume
  ['damage', 13417], // the ConfigMap is lost with a power cut that costs the master its log
  ['stops', 15349], // the ConfigMap is lost while the last brokers stop, and the start is half applied
  ['accidents', 15876], // consumers are moved back just after a topic has left the group
  ['damage', 17300], // a replica starts twice after a power cut before any engine looks
  ['stops', 16278], // a master is evicted before it has been marked as Ready
  ['stops', 16310], // a stop's patience ends before the replicas have their master's offsets
  ['stops', 1145], // a new group gets a topic's refused type while the old group is down
  ['stops', 2432], // a reconciler's run is interrupted during an eviction
  ['stops', 2085], // a group is added and the ConfigMap lost during a stop, and the start is half applied
  ['safety', 3728], // a group that is neither new nor open holds data
  ['safety', 5155], // the group of a pod that a template has broken is removed
  ['safety', 7160], // a replica that missed the deletion of a user is next to be master
  ['migration', 3132], // an old name server restarts just before a topic is written to an old broker
  ['migration', 3394], // the ConfigMap is lost, and the only new broker crashes, as the old one is closed
  ['migration', 10372], // the engine cannot reach an old master that the new name servers do not list yet
  ['migration', 11468], // the ConfigMap is lost as the prop is removed after BACK
];
