/** A kubelet whose node shuts down, as a spot machine does. It stops a pod in a short time, and does not delete it. */
import { EngineCommand, HOOK_NOTICE_SECONDS, Notice } from '../../../../lib/model/notices';
import { SECOND } from '../../time';
import type { World } from '../world';
import { Platform } from './platform';

/** The kubelet gives a process this long, however much of the grace period its hook has used. */
const LEAST_MS = 2 * SECOND;

export class NodeShutdown implements Platform {
  /** The time that the broker had between SIGTERM and SIGKILL, once its hook has ended. */
  timeToStopMs?: number;
  private readonly since: number;

  constructor(
    private readonly world: World,
    private readonly pod: string,
    private readonly graceMs = 15 * SECOND,
  ) {
    this.since = world.now;
    world.report(world.api.peek('Pod', pod), 'Killing', 'Stopping container broker', 'spec.containers{broker}');
  }

  react() {
    const { world, since, graceMs } = this;
    if (this.timeToStopMs !== undefined) return;
    const isReleased =
      world.pods.servers.get(this.pod)!.broker!.settings.get(Notice.engineSays) === EngineCommand.release;
    if (!isReleased && !world.isDue(since + Math.min(graceMs, HOOK_NOTICE_SECONDS * SECOND))) return;
    this.timeToStopMs = Math.max(LEAST_MS, since + graceMs - world.now);
    world.pods.kill(this.pod);
  }
}

/** A Deployment's pod stays behind in this state, until the garbage collector finds thousands of them. */
export function leaveFailedPod({ api }: World, deployment: string) {
  const { metadata, spec } = api.peek('Deployment', deployment).spec.template;
  const status = {
    phase: 'Failed',
    reason: 'Terminated',
    message: 'Pod was terminated in response to imminent node shutdown.',
  };
  api.put({ kind: 'Pod', metadata: { ...metadata, name: `${deployment}-left` }, spec, status });
}
