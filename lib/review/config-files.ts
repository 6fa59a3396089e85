/** Compares the settings in the servers' own files, so that an overlay's edit shows as a prop's does. */
import { lossesOfSetting } from '../engine/changes/setting-losses';
import { GROUP } from '../engine/state/store-losses';
import { Access } from '../engine/plan/risks';
import { Manifest, roleOf } from '../model/manifest';
import { parseProperties } from '../support/properties';
import { Review } from './report';
import { objectsOfCluster, Shipped } from './shipped';

type Settings = ReadonlyMap<string, string>;

function settingsIn({ data = {} }: Manifest): Settings {
  try {
    const json = Object.entries(JSON.parse(data['proxy.json'] ?? '{}') as object);
    const properties = parseProperties(`${data['server.conf'] ?? ''}\n${data['live.conf'] ?? ''}`);
    return new Map([...json.map(([key, value]) => [key, String(value)] as const), ...properties]);
  } catch {
    return new Map();
  }
}

export interface ConfigFile {
  readonly name: string;
  readonly role: string;
  readonly settings: Settings;
}

export const configFilesOf = (shipped: Shipped): ConfigFile[] =>
  objectsOfCluster(shipped)
    .filter(({ kind }) => kind === 'ConfigMap')
    .map((object) => ({ name: object.metadata.name, role: roleOf(object) ?? '', settings: settingsIn(object) }))
    .filter(({ settings }) => settings.size > 0);

export function reviewConfigFiles(old: Shipped, current: Shipped): Partial<Review>[] {
  const before = new Map(configFilesOf(old).map(({ name, settings }) => [name, settings]));
  return configFilesOf(current).map((file) => {
    const { name, role, settings } = file;
    const was = before.get(name);
    const server = { subject: role === 'broker' ? GROUP : role, name };
    const keys = was ? [...new Set([...was.keys(), ...settings.keys()])] : [];
    const known = new Set(was && old.desired?.auth ? skippedChecks({ ...file, settings: was }) : []);
    const skipped = current.desired?.auth ? skippedChecks(file).filter((what) => !known.has(what)) : [];
    const others = Object.fromEntries(settings);
    return {
      losses: keys.flatMap((key) =>
        lossesOfSetting(server, key, { from: was?.get(key), to: settings.get(key) }, others),
      ),
      grants: skipped.map((what): Access => ({
        kind: 'open',
        subject: '',
        name: 'anyone who reaches the cluster',
        what,
        on: name,
      })),
    };
  });
}

const CHECKS = [
  ['authentication', 'needs no login'],
  ['authorization', 'needs no grant'],
] as const;

/** The ways in which a server of a cluster with `auth` does not check its callers. */
function skippedChecks({ role, settings }: ConfigFile): string[] {
  if (role !== 'broker' && role !== 'proxy') return [];
  return CHECKS.flatMap(([check, words]) => {
    const exempt = settings.get(`${check}Whitelist`);
    if (settings.get(`${check}Enabled`) !== 'true') return [`${words} (${check}Enabled is off) on`];
    return exempt ? [`${words} for the requests ${exempt} (${check}Whitelist) on`] : [];
  });
}
