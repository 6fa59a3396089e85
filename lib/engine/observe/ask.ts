import { isRunning, Pod } from '../../kubernetes/objects';
import { attempt } from '../../remoting/errors';
import { Seen } from '../state/observed';

/**
 * Reads from one server. If the server fails, that is returned as a problem and not thrown, so that the round goes on.
 */
export async function ask<T>(name: string, pod: Pod | undefined, read: (pod: Pod) => Promise<T>): Promise<Seen<T>> {
  if (!pod || !isRunning(pod)) return { problem: `${name} is not running` };
  return attempt(() => read(pod));
}
