import { ClusterMode } from '../../model/names';

export type Replication = 'SYNC' | 'ASYNC';

export interface GroupShape {
  readonly mode: ClusterMode;
  readonly replication: Replication;
  readonly members: number;
  readonly version: string;
}
