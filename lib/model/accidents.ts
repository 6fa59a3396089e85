/** What befalls a cluster with no change of its chart. Each name is an Event's reason, and has a page in docs/failures. */
export const RUNBOOKS = {
  BrokerEvicted: 'node-drain',
  EvictionBlocked: 'node-drain',
  NodeUnreachable: 'dead-node',
  VolumeLost: 'lost-volume',
  LogDamaged: 'damaged-log',
  MessagesLost: 'lost-volume',
  ControllerRecordsLost: 'lost-controllers',
  DiskFull: 'full-disk',
} as const;

export type AccidentKind = keyof typeof RUNBOOKS;

export interface Accident {
  readonly kind: AccidentKind;
  /** The name of a pod, a broker group or a node. */
  readonly subject: string;
  /** What has happened, and what the engine or the user does about it. */
  readonly message: string;
}

export const runbookOf = (kind: AccidentKind): string => `docs/failures/${RUNBOOKS[kind]}.md`;
