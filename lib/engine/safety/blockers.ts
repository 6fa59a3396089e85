/**
 * Says which steps a refusal or an unapplied object blocks. Each method returns the reason why its steps are blocked,
 * if they are. Upkeep, topics, consumer groups and users are never blocked here.
 */
import { Subject } from '../plan/problems';
import { GroupState } from '../state/broker-groups';

/**
 * A refusal or an unapplied object. It blocks at once, even before the run has waited long enough to report it as a
 * problem.
 */
export interface Blocker {
  readonly subject: Subject;
  readonly reason: string;
}

export class Blockers {
  constructor(private readonly all: readonly Blocker[]) {}

  /** Why drains and transfers are blocked. Such a reason blocks all the steps below as well. */
  get ofCluster(): string | undefined {
    return this.find('cluster');
  }

  /**
   * Why a group's settings and its opening are blocked, which is when its declaration may not be what it should run.
   */
  ofGroup({ name }: GroupState): string | undefined {
    return this.ofCluster ?? this.find('brokerGroup', name);
  }

  /** Why the replacement of a group's broken pods is blocked. */
  ofRepair(group: GroupState): string | undefined {
    return this.ofGroup(group) ?? this.find('servers');
  }

  ofRoll(group: GroupState): string | undefined {
    const ofControllers = group.spec.mode === 'CONTROLLER' ? this.find('controllers') : undefined;
    return (
      this.ofRepair(group) ??
      this.find('claims', group.name) ??
      this.find('storedMessages', group.name) ??
      ofControllers
    );
  }

  /** Why the restarts of the name servers, or of the controllers, are blocked. */
  ofServers(kind: 'nameServers' | 'controllers'): string | undefined {
    return this.ofDeclaredServers(kind) ?? this.find('servers');
  }

  ofDeclaredServers(kind: 'nameServers' | 'controllers'): string | undefined {
    return this.ofCluster ?? this.find(kind);
  }

  private find(kind: Subject['kind'], name = ''): string | undefined {
    return this.all.find(({ subject }) => subject.kind === kind && subject.name === name)?.reason;
  }
}
