import { lackOf, Need, unmetNeed } from '../../model/servers/version-needs';
import { EntryGroup } from '../state/entry-view';
import { Declared } from './declared';
import { Findings } from './findings';

/**
 * Whether these groups can take a topic's type or a consumer group's attributes now. If they cannot, the reason has been
 * noted. One entry that a broker turns away would fail its whole batch.
 */
export function meetNeed(
  need: Need | undefined,
  entry: Declared<'topics' | 'consumerGroups'>,
  groups: readonly EntryGroup[],
  findings: Findings,
): boolean {
  if (!need) return true;
  const staying = groups.filter(({ leaving }) => !leaving);
  const unmet = unmetNeed(
    need,
    staying.map(({ spec }) => spec),
  );
  if (unmet) {
    findings.object(entry, unmet);
    return false;
  }
  const behind = staying.find(({ members }) =>
    members.some(({ version, config }) => lackOf(need, { version, isOn: (key) => config.get(key) === 'true' })),
  );
  if (behind) findings.delay(entry, `it ${need.cause}, which ${behind.name} takes once it has been rolled`);
  return !behind;
}
