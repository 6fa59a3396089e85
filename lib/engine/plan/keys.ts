/** A run times its waits, and remembers why tasks failed, by these keys. No message is a key, so any can be reworded. */

type Kind =
  // Pods and objects
  | 'podDown'
  | 'podDeletion'
  | 'unappliedObjects'
  | 'newerVersion'
  | 'newTemplates'
  | 'proxyRollout'
  | 'pruning'
  | 'expansion'
  | 'reading'
  // A group's health
  | 'leader'
  | 'master'
  | 'silentMaster'
  | 'unknownGroup'
  | 'catchUp'
  | 'missingCopy'
  | 'registration'
  | 'oldMaster'
  | 'election'
  // Rolls, evictions and stops
  | 'stop'
  | 'handover'
  | 'refusedSends'
  | 'timerFiling'
  | 'restartedMembers'
  | 'newAddress'
  | 'rollPause'
  | 'edit'
  | 'spreadPause'
  | 'eviction'
  | 'evictionMaster'
  | 'evictionTurn'
  | 'shutdownTurn'
  | 'otherClusters'
  // Lost data
  | 'refill'
  | 'refillSource'
  | 'halfMessage'
  | 'cut'
  | 'emptyStart'
  | 'longerReplica'
  | 'givenUpReplicas'
  | 'lostRecord'
  | 'lostId'
  | 'goneIds'
  | 'restore'
  | 'queueRebuild'
  // Clients
  | 'consumersFind'
  | 'producersLeave'
  | 'readers'
  | 'clientSecret'
  | 'popRecords'
  | 'storedMessages'
  | 'drain'
  | 'transfer'
  | 'orderedPause';

export type Key = `${Kind}:${string}`;

/**
 * Makes a key. Its timer starts again whenever one of the subjects changes, so a measure of progress can be one of
 * them.
 */
export const keyFor = (kind: Kind, ...subjects: readonly (string | number | bigint | undefined)[]): Key =>
  `${kind}:${subjects.join(' ')}`;
