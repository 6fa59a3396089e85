/**
 * How the engine and a broker's scripts talk, with no exec and no delay. A broker writes its live settings to a file
 * that the scripts read, and the engine reads what the start script has put into them. These three belong to DLedger
 * brokers, which this library never runs, so they are free.
 *
 * RocketMQ has deprecated them. A broker keeps, updates and reports every key of the file that it started with, whether
 * it knows the key or not, so the start script must write all three.
 */
export const Notice = {
  /** From the engine: an `EngineCommand`, or `refill HOST:PORT`. */
  engineSays: 'dLegerSelfId',
  /** The id that this start has left on the volume, as `STORE-START`. */
  startId: 'dLegerGroup',
  /** The broker's id at the controllers, if its volume had one at this start. */
  controllerId: 'dLegerPeers',
} as const;

/** A start's id ends so if the log may be shorter than consumers have seen it: after a refill, a cut or a power cut. */
export const SHORTENED = '-shortened';

export const EngineCommand = {
  none: 'none',
  /** The preStop hook is to wait. */
  hold: 'hold',
  /** The preStop hook is to end. */
  release: 'release',
} as const;

/** Has a static replica send its store to its master, which listens at this address, or only its log from an offset on. */
export const refillCommand = (address: string, from?: bigint): string =>
  from === undefined ? `refill ${address}` : `refill ${address} ${from}`;

/** The function of the start script that is a broker's preStop hook. */
export const HOOK = 'await_release';
/** Long enough for the members of a few groups on one node, and within the ten minutes that the cluster autoscaler waits. */
export const HOOK_SECONDS = 480;
/** An engine that has not said "hold" by then is taken to be absent. */
export const HOOK_NOTICE_SECONDS = 30;

/** What a start script logs while it has no store that it may serve from. */
export const WAITING_LINE = /^waiting for data: loss (\w+), (\d+) KiB copied(?:; (.*))?$/;

/** The end of that line, if the store is its own and the commit log is short. A log whose old end is unknown "had 0". */
export const SHORTFALL = /^its log ends at (\d+) in epoch (\d+), had (\d+) in epoch (\d+), and lacks (.+)$/;
