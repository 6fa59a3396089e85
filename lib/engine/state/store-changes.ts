/** Finds the declared changes of a group's settings that would strand something in its store. */
import { createdAt } from '../../model/manifest';
import { HAS_KEPT_SETTINGS, READER_SETTINGS, Settings, withDefaults } from '../../model/servers/store-settings';
import { GroupState } from './broker-groups';
import { ClusterView } from './cluster-view';
import { Member } from './group-view';
import { Stranding, strandingsOf } from './strandings';

export interface StoreChange extends Stranding {
  readonly from: Settings;
  readonly to: Settings;
}

function changesFrom(written: (key: string) => string | undefined, { spec }: GroupState): StoreChange[] {
  const from = withDefaults(written);
  // A desired state of release 0.2.0 or before does not list these settings.
  const declared = (key: string): string | undefined =>
    spec.readerSettings ? spec.readerSettings[key] : READER_SETTINGS.has(key) ? from(key) : undefined;
  const to = withDefaults((key) => spec.settings[key] ?? spec.storeSettings?.[key] ?? declared(key));
  return strandingsOf(from, to).map((stranding) => ({ ...stranding, from, to }));
}

/** Undefined if no member tells what the store was written with. */
export function storeChangesOf(group: GroupState, { stops, observed }: ClusterView): StoreChange[] | undefined {
  const { spec, members, master, remembered } = group;
  const stopped = remembered?.stopped;
  if (stopped) {
    const written = { ...(stopped.readerSettings ?? spec.readerSettings), ...stopped.storeSettings };
    return changesFrom((key) => written[key] ?? spec.settings[key], group);
  }
  // A member that was restarted by accident may have taken up the new value, so the oldest member's value counts.
  const startOf = ({ pod }: Member): number => createdAt(observed.pods.get(pod));
  const [oldest] = members.toSorted((a, b) => startOf(a) - startOf(b));
  if (!oldest) return undefined;

  // A member that needs no restart runs what is declared, but for the settings that it takes while it runs.
  const changesOf = ({ pod, config }: Member): StoreChange[] =>
    changesFrom((key) => config.get(key), group).filter(
      ({ keys }) => stops.has(pod) || config.get(HAS_KEPT_SETTINGS) !== '' || keys.some((key) => key in spec.settings),
    );
  // Only a master delivers what waits, and a replica may be older than it.
  const waits = ({ until }: StoreChange): boolean => typeof until !== 'string';
  const ofOldest = changesOf(oldest);
  const ofMaster = master && master !== oldest ? changesOf(master) : ofOldest;
  return [...ofOldest.filter((one) => !waits(one)), ...ofMaster.filter(waits)];
}
