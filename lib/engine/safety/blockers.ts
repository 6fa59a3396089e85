/** What depends on what. Topics, consumer groups and users depend on nothing here, and neither does upkeep. */
import { Subject } from '../plan/problems';
import { GroupState } from '../state/broker-groups';

/** A refusal or an unapplied object. It blocks from the start, before the run calls it a problem. */
export interface Blocker {
  readonly subject: Subject;
  readonly reason: string;
}

export class Blockers {
  constructor(private readonly all: readonly Blocker[]) {}

  /** Blocks drains and transfers, and all that follows. */
  get ofCluster(): string | undefined {
    return this.find('cluster');
  }

  /** Blocks its settings and its opening: what is declared for it may not be what it should run. */
  ofGroup({ name }: GroupState): string | undefined {
    return this.ofCluster ?? this.find('brokerGroup', name);
  }

  /** Blocks the replacement of its broken pods. */
  ofRepair(group: GroupState): string | undefined {
    return this.ofGroup(group) ?? this.find('servers');
  }

  ofRoll(group: GroupState): string | undefined {
    const ofControllers = group.spec.mode === 'CONTROLLER' ? this.find('controllers') : undefined;
    return this.ofRepair(group) ?? this.find('claims', group.name) ?? ofControllers;
  }

  /** Blocks their restarts. Brokers keep the name-server list that they had. */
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
