/** The settings whose change lets messages go sooner, or lets an accident lose more. */
import { NEVER } from '../../model/servers/retention';
import { Loss } from '../plan/risks';

interface Rule {
  readonly isWorse: (from: string, to: string) => boolean;
  readonly kind: Loss['kind'];
  readonly outcome: string;
  /** RocketMQ's default. */
  readonly standard: string;
  /** A switch without which the setting loses nothing. */
  readonly needs?: string;
}

const lowered = (from: string, to: string): boolean => Number(to) < Number(from);
const turnedOn = (_from: string, to: string): boolean => to.toLowerCase() === 'true';
const leaving = (safe: string) => (from: string) => from === safe;
const rule = (standard: string, isWorse: Rule['isWorse'], kind: Rule['kind'], outcome: string): Rule => ({
  standard,
  isWorse,
  kind,
  outcome,
});

const FEWER_COPIES = 'a send is acknowledged with fewer copies';
const GIVEN_UP_SOONER = 'open transactions are given up sooner';
const RULES: ReadonlyMap<string, Rule> = new Map(
  Object.entries({
    fileReservedTime: rule('72', lowered, 'messages', 'messages that are older than that many hours expire'),
    deleteWhen: rule('04', leaving(NEVER), 'messages', 'unread messages expire too, after fileReservedTime'),
    diskMaxUsedSpaceRatio: rule('75', lowered, 'messages', 'old messages expire at a lower use of the disk'),
    cleanFileForciblyEnable: rule('true', turnedOn, 'messages', 'a full disk deletes messages of any age'),
    diskSpaceCleanForciblyRatio: {
      ...rule('85', lowered, 'messages', 'messages of any age are deleted at a lower use of the disk'),
      needs: 'cleanFileForciblyEnable',
    },
    transactionCheckMax: rule('15', lowered, 'messages', GIVEN_UP_SOONER),
    transactionCheckInterval: rule('30000', lowered, 'messages', GIVEN_UP_SOONER),
    flushDiskType: rule(
      'ASYNC_FLUSH',
      leaving('SYNC_FLUSH'),
      'durability',
      'a power cut can lose acknowledged messages',
    ),
    brokerRole: rule('ASYNC_MASTER', leaving('SYNC_MASTER'), 'durability', FEWER_COPIES),
    inSyncReplicas: rule('1', lowered, 'durability', FEWER_COPIES),
    minInSyncReplicas: rule('1', lowered, 'durability', FEWER_COPIES),
    enableElectUncleanMaster: rule('false', turnedOn, 'durability', 'a replica that lacks messages can become master'),
  }),
);

/** A value is undefined where RocketMQ's default holds. `others` are the server's settings after the change. */
export function lossesOfSetting(
  server: Pick<Loss, 'subject' | 'name'>,
  key: string,
  given: { readonly from?: string; readonly to?: string },
  others: Readonly<Record<string, string>> = {},
): Loss[] {
  const found = RULES.get(key);
  if (!found || (found.needs && others[found.needs]?.toLowerCase() !== 'true')) return [];
  const { from = found.standard, to = found.standard } = given;
  const what = `${found.outcome} (${key} ${from} → ${to})`;
  return from !== to && found.isWorse(from, to) ? [{ kind: found.kind, ...server, what }] : [];
}
