/** What holds a healthy pod back in a cloud for a while, with the status and the events that Kubernetes then shows. */
import { SECOND } from '../../time';
import type { World } from '../world';
import { Platform } from './platform';

export interface Delay {
  status(scheduling: { lastTransitionTime: string }): object;
  /** Each is reported once, so many seconds in. */
  readonly events: readonly (readonly [seconds: number, reason: string, message: string])[];
}

const scheduled = (scheduling: object) => ({ conditions: [{ type: 'PodScheduled', status: 'True', ...scheduling }] });
const afterScheduling = (reason: string, message: string): Delay => ({
  status: scheduled,
  events: [[0, reason, message]],
});

export const DISK_MOVES = afterScheduling(
  'FailedAttachVolume',
  'Multi-Attach error for volume "pvc-1" Volume is already exclusively attached to one node',
);
export const DRIVER_STARTS = afterScheduling(
  'FailedMount',
  'MountVolume.MountDevice failed: driver name ebs.csi.aws.com not found in the list of registered CSI drivers',
);
export const NO_ADDRESS_YET = afterScheduling('FailedCreatePodSandBox', 'failed to assign an IP address to container');
export const NO_SECRET = afterScheduling(
  'FailedMount',
  'MountVolume.SetUp failed for volume "x" : secret "x" not found',
);

const unschedulable = (...events: Delay['events']): Delay => ({
  status: (scheduling) => ({
    conditions: [
      { type: 'PodScheduled', status: 'False', reason: 'Unschedulable', message: 'Insufficient cpu', ...scheduling },
    ],
  }),
  events,
});
export const NODE_COMES = unschedulable([10, 'TriggeredScaleUp', 'pod triggered scale-up: [{pool 3->4 (max: 9)}]']);
export const NODE_IS_GIVEN_UP = unschedulable(...NODE_COMES.events, [
  60,
  'NotTriggerScaleUp',
  'in backoff after failed scale-up',
]);

export const pullFails = (answer: string): Delay => ({
  status: (scheduling) => ({
    ...scheduled(scheduling),
    containerStatuses: [
      {
        name: 'broker',
        state: { waiting: { reason: 'ImagePullBackOff', message: 'Back-off pulling image "timeout:1"' } },
      },
    ],
  }),
  events: [[0, 'Failed', `Failed to pull image "timeout:1": ${answer}`]],
});

/** A server that recovers from a crash opens its port late. */
export const RECOVERS: Delay = {
  status: (scheduling) => ({
    ...scheduled(scheduling),
    phase: 'Running',
    containerStatuses: [{ name: 'broker', restartCount: 0, started: false, state: { running: {} } }],
  }),
  events: [],
};

/** Delays every broker that starts from now on. */
export class SlowStarts implements Platform {
  private readonly delayed = new Map<string, { pod; since: number; reported: number; isOver?: boolean }>();

  constructor(
    private readonly world: World,
    private readonly delay: Delay,
    private readonly ms: number,
  ) {}

  holdBack(pod) {
    const { uid } = pod.metadata;
    if (pod.spec.containers[0].name !== 'broker' || this.delayed.has(uid)) return undefined;
    this.delayed.set(uid, { pod, since: this.world.now, reported: 0 });
    this.react();
    return this.delay.status({ lastTransitionTime: new Date(this.world.now).toISOString() });
  }

  react() {
    const { world } = this;
    for (const one of this.delayed.values()) {
      const { name, uid } = one.pod.metadata;
      const live = world.api.peek('Pod', name);
      if (one.isOver || live?.metadata.uid !== uid) continue;
      const due = this.delay.events.filter(([seconds]) => world.isDue(one.since + seconds * SECOND));
      for (const [, reason, message] of due.slice(one.reported)) world.report(one.pod, reason, message);
      one.reported = due.length;
      if (!(one.isOver = world.isDue(one.since + this.ms))) continue;
      const status = { phase: 'Pending', ...scheduled({ lastTransitionTime: new Date(world.now).toISOString() }) };
      if (live.status.conditions[0].status === 'False') world.api.put({ ...live, status });
      world.pods.heal(name);
    }
  }
}
