/** What synthesis and the engine both know of a server's files and its JVM. */
import { cacheByObject } from '../../support/cache';
import { hashOf } from '../../support/hash';

/** Neither the settings that a running server takes, nor leave to downgrade or to lose messages, is a reason for a restart. */
export const LIVE_FILE = 'live.conf';
export const DOWNGRADE_FILE = 'allow-downgrade';
export const LOSSES_FILE = 'accepted-losses';

/** Class metadata, compiled code and thread stacks: the least that a JVM uses outside its heap. */
export const JVM_OVERHEAD_MIB = 192;

const hashes = cacheByObject<string>();

/** Changes with each file that a server reads only at start, the library's own scripts included. */
export const hashOfStartFiles = (files: Readonly<Record<string, string>>): string =>
  hashes(files, '', () =>
    hashOf(
      Object.entries(files)
        .filter(([name]) => ![LIVE_FILE, DOWNGRADE_FILE, LOSSES_FILE].includes(name))
        .sort(([a], [b]) => (a < b ? -1 : 1)),
    ),
  );
