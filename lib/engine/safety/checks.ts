/** The checks that keep messages safe during a change. The simulation takes each one out, to show that it is needed. */
import { isReady } from '../../kubernetes/objects';
import { membersOf } from '../../model/desired-state';
import { Observed } from '../state/observed';
import { Member, nameServersLacking } from '../state/group-view';
import { isStopped } from '../state/send-stop';
import { Site } from '../state/broker-groups';

/** Every member is ready, in sync and known to the name servers. Only then may a working one be stopped. */
export function isWhole({ group, members, complete, master, inSync }: Site, observed: Observed): boolean {
  const pods = membersOf(group);
  const allReady = pods.every((pod) => isReady(observed.pods.get(pod)));
  return (
    complete &&
    allReady &&
    master !== undefined &&
    inSync >= pods.length &&
    nameServersLacking(members, observed).length === 0
  );
}

/** A master that is deposed in the middle of a send can acknowledge it, though its heir never gets it. */
export function refusesSends(master: Member): boolean {
  return isStopped(master);
}

/** Whether a replica has every message that the master has. */
export function hasCaughtUp(replica: Member, master: Member): boolean {
  return replica.commitLogMaxOffset >= master.commitLogMaxOffset;
}

/** Whether each of these topics can still be written to on some other group. */
export function haveSomewhereElse(topics: readonly string[], isWritableElsewhere: (topic: string) => boolean): boolean {
  return topics.every(isWritableElsewhere);
}

/** Whether producers have had the time to see a fence. */
export function producersHaveLeft(ageMs: number, neededMs: number): boolean {
  return ageMs >= neededMs;
}

/** `debts` is undefined when they could not be read. */
export function owesNothing(debts: readonly string[] | undefined): boolean {
  return debts?.length === 0;
}
