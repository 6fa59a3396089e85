/** What the engine promises, by the name that a failure is reported under. */
export const PROMISES = {
  'loses no message': 'Every acknowledged message is consumed or can be, unless consent in code discards it.',
  'keeps the last copy': 'It stops or releases no pod whose store goes with it and has a last copy, without consent.',
  'tells of every loss':
    'Whatever acknowledged message an accident takes, it asks for consent or says that it is lost.',
  'keeps one log': 'A group whose replica has another log than its master is soon closed, and stays closed.',
  'prunes only what has left': 'It deletes no claim, and no object that its version declares.',
  'removes only what diff named': 'Whatever a change removes, `diff` named before the change was applied.',
  'moves no offset': "It neither rewinds a consumer's offset, nor moves it past an unread message.",
  'keeps FIFO order': 'No key goes to another group while its last message is unread.',
  'spares a degraded group': 'It stops a working broker only while the rest of its group is ready and in sync.',
  'waits for producers': 'It stops no broker that producers still send to, unless the plan announced the pause.',
  'hands over first': 'In controller mode it stops no master that has a replica to hand over to.',
  'elects safely': 'It elects only a replica that has caught up with a master that refuses sends.',
  'keeps topics writable': 'It is never for long the reason that a topic has no writable group, unless it said so.',
  'asks for no missing copy': 'It raises the copies that a send needs only once that many are in sync.',
  'asks for every electable copy':
    'It lowers the copies that a send needs only once the controllers have dropped a member.',
  'contains a bad template': 'A template that never starts takes down one pod, and no more.',
  'spares lone peers': 'It stops a name server or a controller only while all its peers are ready.',
  'restarts nothing in vain': 'It stops no pod that would come back with the template that it has.',
  'stops in order':
    "Left in peace, it stops replicas with their master's offsets, then their master, and then the other servers, until none is left.",
  'cuts nobody off': 'It enforces TLS nowhere while a server runs without it.',
  'revives no user': 'A user that was deleted on a master does not come back.',
  'fails no send': 'In a migration no send fails for lack of a route or a login, but an ordered one in its pause.',
  'carries dead letters': 'A migration ends with every dead letter on the side that remains.',
  'spares the old cluster': 'It deletes nothing there, and BACK leaves its settings and topics as they began.',
  'keeps passwords': 'No password is in a plan, a log or a ConfigMap.',
  'leaves nothing restricted': 'When a run has ended, in any way but a kill, no healthy group is restricted.',
  'ends by itself': 'A run ends before its time-out, whatever is wrong.',
  'names the problem': 'A run that a fault holds up ends with an error that names it.',
  'does what it can': 'What does not depend on a permanent fault is done by the end of a run.',
  converges: 'With only passing faults, all that is declared comes true and the plan is empty.',
  'comes to rest': 'It does not go round in circles.',
  'does not crash': "No run ends with a programming error's exception.",
};
export type PromiseName = keyof typeof PROMISES;

export interface Breach {
  readonly promise: PromiseName;
  readonly detail: string;
  readonly atMs: number;
  /** How many writes the engine had made. */
  readonly writes: number;
}
