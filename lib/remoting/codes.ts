export const RequestCode = {
  setOffset: 15,
  upsertTopics: 18,
  allTopics: 21,
  updateConfig: 25,
  getConfig: 26,
  runtimeInfo: 28,
  allOffsets: 43,
  clusterInfo: 106,
  upsertGroup: 200,
  allGroups: 201,
  upsertGroups: 225,
  replicationStatus: 907,
  controllerMetadata: 1005,
  syncStateSets: 1006,
} as const;

export const ResultCode = { ok: 0, unknownRequest: 3 } as const;
