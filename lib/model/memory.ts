import * as z from 'zod/mini';
import { Manifest } from './manifest';
import { readStored, storedText } from './stored';

const MEMORY_FORMAT = 1;
const MEMORY_KEY = 'memory.json';

export const Permission = { readOnly: '4', readWrite: '6' } as const;

const GroupMemory = z.object({
  name: z.string(),
  /** `seeded`: has its metadata and is still read-only. A group with no entry is new. */
  state: z.enum(['seeded', 'open']),
  since: z.string(),
  layout: z.string(),
});
export type GroupMemory = z.infer<typeof GroupMemory>;

/** What the engine must remember between runs. It lives in a ConfigMap that is never synthesized. */
const Memory = z.object({
  format: z.literal(MEMORY_FORMAT),
  nameServers: z.array(z.string()),
  /** The size of the controller quorum when the first group opened. */
  controllers: z.optional(z.number()),
  groups: z.array(GroupMemory),
});
export type Memory = z.infer<typeof Memory>;

export function readMemory(object: Manifest | undefined): Memory {
  if (!object) return { format: MEMORY_FORMAT, nameServers: [], groups: [] };
  const place = `ConfigMap ${object.metadata.namespace}/${object.metadata.name}`;
  const cure = 'delete it, and the engine rebuilds it from the running brokers';
  return readStored(Memory, MEMORY_FORMAT, object.data?.[MEMORY_KEY], place, cure);
}

/** The ConfigMap's data: the memory itself, and one small file for each fact that a broker reads at start. */
export function memoryData(memory: Memory): Record<string, string> {
  const data: Record<string, string> = { [MEMORY_KEY]: storedText(memory), namesrvAddr: memory.nameServers.join(';') };
  for (const { name, state, layout } of memory.groups) {
    data[`${name}.permission`] = state === 'open' ? Permission.readWrite : Permission.readOnly;
    data[`${name}.layout`] = layout;
  }
  return data;
}

export const recall = (memory: Memory, group: string): GroupMemory | undefined =>
  memory.groups.find(({ name }) => name === group);
