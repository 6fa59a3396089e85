/** The reconciler's series. Users' dashboards and alerts depend on these names. */
export const Metric = {
  converged: 'rocketmq_reconciler_converged',
  stopped: 'rocketmq_reconciler_stopped',
  paused: 'rocketmq_reconciler_paused',
  pendingSteps: 'rocketmq_reconciler_pending_steps',
  fencedGroups: 'rocketmq_reconciler_fenced_groups',
  lastError: 'rocketmq_reconciler_last_error_timestamp_seconds',
  hasMaster: 'rocketmq_reconciler_group_has_master',
  members: 'rocketmq_reconciler_group_members',
  membersInSync: 'rocketmq_reconciler_group_members_in_sync',
  diskUsed: 'rocketmq_reconciler_broker_disk_used_ratio',
  keptMessages: 'rocketmq_reconciler_kept_messages',
  expiringMessages: 'rocketmq_reconciler_expiring_messages',
  givenUpTransactions: 'rocketmq_reconciler_given_up_transactions',
  accident: 'rocketmq_reconciler_accident',
} as const;
