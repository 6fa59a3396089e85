import { ServerKind } from './server-keys';

type Owned = readonly [keys: RegExp, cure: string];

const OWN_ADDRESS: Owned = [/^(bindAddress|listenPort)$/, 'Services and probes count on the usual port'];

/** Keys of `config` that the library sets, each with what to use in its place. */
export const OWNED_KEYS: Readonly<Record<ServerKind, readonly Owned[]>> = {
  broker: [
    [/^brokerClusterName$/, "it is the cluster's name"],
    [/^brokerName$/, "it is the group's name"],
    [/^(brokerId|brokerRole)$/, 'use replicaPerGroup and replication'],
    [/^allAckInSyncStateSet$/, "use replication: 'SYNC', which is the default, or replication: 'ASYNC'"],
    [/^(brokerIP[12]|bindAddress|(ha)?[lL]istenPort|haMasterAddress)$/, 'each pod advertises its own address'],
    [/^(namesrvAddr|fetchName[sS]rvAddrBy\w+)$/, 'use nameService or nameServers'],
    [/^(enableControllerMode|controllerAddr|fetchControllerAddrByDnsLookup)$/, 'use clusterMode and controllers'],
    [/^(enableDLegerCommitLog|dLeger\w+)$/, "use clusterMode 'CONTROLLER' for failover"],
    [/^duplicationEnable$/, 'with it a broker would neither replicate nor deliver what it acknowledges'],
    [
      /^(storePathCommitLog|readOnlyCommitLogStorePaths)$/,
      'the commit log stays with the rest of the store, which is checked and refilled as one; raise storage.size, or keep a tier on extraClaims',
    ],
    [/^(storePath\w+|brokerConfigPath|rocketmqHome|authConfigPath)$/, 'use storage'],
    [/^(brokerPermission|configBlackList)$/, 'the engine opens and closes groups'],
    [/^(initAuthenticationUser|innerClientAuthenticationCredentials)$/, 'a password does not belong in a manifest'],
    [
      /^(auth(entic|oriz)ation[A-Z]\w+|(user|acl|statefulAuth\w+)Cache\w+|migrateAuthFromV1Enabled|aclEnable)$/,
      'use auth',
    ],
    [/^retrieveMessageFromPopRetryTopicV1$/, 'brokers read those retry topics for as long as they hold retries there'],
    [/^messageDelayLevel$/, 'use delayLevels'],
    [/^traceTopicEnable$/, 'use tracing'],
    [/^msgTraceTopicName$/, 'add a topic with trace: true'],
  ],
  'name-server': [
    OWN_ADDRESS,
    [/^(kvConfigPath|configStorePath|rocketmqHome)$/, 'use storage'],
    [/^enableControllerInNamesrv$/, 'use controllers'],
  ],
  controller: [
    OWN_ADDRESS,
    [/^(controllerStorePath|configStorePath|rocketmqHome)$/, 'use storage'],
    [/^controllerDLeger\w+$/, 'use size'],
    [/^(controllerType|jRaft\w+)$/, 'the quorum runs on DLedger'],
    [/^enableElectUncleanMaster$/, 'a replica that is out of sync would lose acknowledged messages'],
    [/^mappedFileSize$/, 'a controller cannot read its log with another file size'],
  ],
  proxy: [
    [
      /^(proxyMode|(proxy|rocketMQ)ClusterName|namesrv\w+|heartbeatSyncerTopic(Cluster)?Name)$/,
      'it comes from the cluster',
    ],
    [/^(grpcServerPort|remotingListenPort|remotingAccessAddr|useEndpointPortFromRequest)$/, 'use externalAccess'],
    [/^tls(TestModeEnable|KeyPath|CertPath|KeyPassword)$/, 'use tls'],
    [
      /^(auth(entic|oriz)ation[A-Z]\w+|\w+Authentication(User|Credentials)|enableAclRpcHookForClusterMode)$/,
      'use auth',
    ],
    [/^topicRouteServiceCache(Refresh|Expired)Seconds$/, 'a roll counts on how long routes are kept'],
  ],
};
