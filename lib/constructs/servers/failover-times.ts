/**
 * How soon servers in controller mode give up on one that has fallen silent. A node that loses power resets no
 * connection, so only these timers tell. RocketMQ's own values add up to most of a minute.
 */
import { GroupShape } from './group-shape';
import { GivenConfig } from './server-config';

/** A broker that looks for the new leader may dial the dead controller first, which RocketMQ allows 3 s. */
const CONNECT = { connectTimeoutMillis: '500' };

const HEARTBEAT_MS = 2000;
/**
 * Either end gives up a connection for replication after this many heartbeats of silence. The 7 s that this makes must
 * stay above RocketMQ's own 5 s between heartbeats, since a roll puts a new replica beside an old master.
 */
const SILENT_HEARTBEATS = 3.5;

export const CONTROLLER_FAILOVER = {
  ...CONNECT,
  // A master still has RocketMQ's 10 s to be heard from, since a needless election pauses clients for up to 30 s.
  scanNotActiveBrokerInterval: '2000',
  // A controller keeps a dead connection to a peer until its send buffer has been full for the idle time. Until then it
  // cannot lead that peer at a new IP. With RocketMQ's own values that takes about six minutes.
  clientChannelMaxIdleTimeSeconds: '10',
  clientSocketSndBufSize: '4096',
};

export function brokerFailover(
  { mode, replication }: GroupShape,
  config: GivenConfig['config'],
): Record<string, string> {
  if (mode !== 'CONTROLLER') return {};
  const findsLeader = { ...CONNECT, syncControllerMetadataPeriod: '1000' };
  // An asynchronous master does not wait for its replica, so dropping that sooner would only forgo a failover.
  if (replication === 'ASYNC') return findsLeader;
  const heartbeatMs = Number(config?.haSendHeartbeatInterval ?? HEARTBEAT_MS);
  // Every send fails until a silent replica has left the sync state set. A master takes a replica to be caught up for as
  // long as its own socket takes data, so only the end of the connection brings that about, which RocketMQ lets take 20 s.
  return {
    ...findsLeader,
    haSendHeartbeatInterval: String(heartbeatMs),
    haHousekeepingInterval: String(Math.ceil(SILENT_HEARTBEATS * Math.max(HEARTBEAT_MS, heartbeatMs))),
    // These two say how soon the master tells the controllers again, if they had no leader at that moment.
    haMaxTimeSlaveNotCatchup: '5000',
    checkSyncStateSetPeriod: '500',
  };
}
