/** Whom a change to a user lets in, and whom it locks out. */
import { coversRange } from '../../model/servers/addresses';
import { mainResource } from '../../model/entries/bounds';
import { groupBy } from '../../support/collections';
import { matchesAny } from '../../model/desired-state';
import { UserEntry } from '../../model/entries/entries';
import { HALF_TOPIC } from '../../model/entries/system-entries';
import { Account } from '../../remoting/account-admin';
import { Access, allRisks, Loss, Risks } from '../plan/risks';
import { EntryContext } from './context';
import { Declared } from './declared';
import { namedIn } from './entry-risks';
import { EntryRef } from './findings';

interface AclLine {
  readonly resource: string;
  readonly actions: readonly string[];
  readonly sourceIps?: readonly string[];
  readonly decision: string;
}

/** What a user may do, as a chart declares it or as a broker has it. */
export interface Rights {
  readonly type: string;
  readonly enabled: boolean;
  readonly grants: readonly AclLine[];
}

export const newPasswordOf = (user: EntryRef): Loss => ({
  kind: 'password',
  ...namedIn(user),
  what: 'the password changes, so clients with the old one are locked out',
});

/** `from` is undefined for a new user. */
export function risksOfUser(user: EntryRef, from: Rights | undefined, to: Rights & Pick<UserEntry, 'password'>): Risks {
  const named = namedIn(user);
  const losing = (what: string): Risks => ({ losses: [{ kind: 'access', ...named, what }] });
  if (!to.enabled) return from?.enabled ? losing('disabled, so its clients are locked out') : {};

  const had = from?.enabled ? from : undefined;
  const source = to.password.generated ? '' : `, with the password in Secret ${to.password.name}`;
  const arrival: Access[] = had ? [] : [{ kind: 'user', ...named, what: from ? 'enabled again' : `new${source}` }];
  if (to.type === 'Super') {
    const promotion: Access = { kind: 'super', ...named, what: 'a Super user, who may do anything' };
    return had?.type === 'Super' ? {} : { grants: [...arrival, promotion] };
  }
  if (had?.type === 'Super') return losing('no longer a Super user, so only its grants count');
  return allRisks([{ grants: arrival }, risksOfGrants(user, had?.grants, to.grants)]);
}

function risksOfGrants(user: EntryRef, had: readonly AclLine[] | undefined, has: readonly AclLine[]): Risks {
  const named = namedIn(user);
  const [before, after] = [worthNaming(had ?? []), worthNaming(has)];
  const [added, removed] = [beyond(after, before), beyond(before, after)];
  const gain = (line: AclLine, verb: string): Access => ({
    kind: 'grant',
    ...named,
    ...worded(line, verb),
    actions: line.actions,
    sourceIps: line.sourceIps ?? [],
  });
  const loss = (line: AclLine, verb: string): Loss => ({ kind: 'access', ...named, ...worded(line, verb) });
  return {
    grants: [
      ...added.filter(allows).map((line) => gain(line, 'is granted')),
      ...removed.filter((line) => !allows(line)).map((line) => gain(line, 'is no longer denied')),
    ],
    losses: [
      ...removed.filter(allows).map((line) => loss(line, 'is no longer granted')),
      ...added.filter((line) => had && !allows(line)).map((line) => loss(line, 'is denied')),
    ],
  };
}

const allows = ({ decision }: AclLine): boolean => decision === 'Allow';

function worded({ actions, sourceIps = [], resource }: AclLine, verb: string): { what: string; on: string } {
  const from = sourceIps.length > 0 ? ` from ${sourceIps.join(' ')}` : '';
  return { what: `${verb} ${actions.join('+')}${from} on`, on: resource };
}

/** Leaves out the entries that only come with another: for a group's retries, and for answers to transaction checks. */
export function worthNaming<T extends AclLine>(lines: readonly T[]): T[] {
  const resources = new Set(lines.map(({ resource }) => resource));
  const isImplied = ({ resource, actions }: AclLine): boolean =>
    resource === `Topic:${HALF_TOPIC}`
      ? actions.join() === 'Pub'
      : mainResource(resource) !== resource && resources.has(mainResource(resource));
  return lines.filter((line) => !isImplied(line));
}

/** The part of each entry that the other list does not have. With a Deny in that list, its wildcards may not apply. */
function beyond(lines: readonly AclLine[], others: readonly AclLine[]): AclLine[] {
  const byResource = groupBy(others, ({ resource }) => resource);
  const wildcards = others.every(allows) ? others.filter(({ resource }) => resource.endsWith('*')) : [];
  return lines.flatMap((line) => {
    const wider = wildcards.filter(({ resource }) => matchesAny([resource], line.resource));
    const known = [...(byResource.get(line.resource) ?? []), ...wider]
      .filter((other) => other.decision === line.decision && reachesAsFar(other, line))
      .flatMap(({ actions }) => actions);
    const actions = line.actions.filter((action) => !known.includes(action) && !known.includes('All')).sort();
    return actions.length > 0 ? [{ ...line, actions, sourceIps: line.sourceIps?.toSorted() }] : [];
  });
}

/** An entry with no addresses applies to all. */
const reachesAsFar = ({ sourceIps: wide = [] }: AclLine, { sourceIps: narrow = [] }: AclLine): boolean =>
  wide.length === 0 || (narrow.length > 0 && narrow.every((one) => wide.some((range) => coversRange(range, one))));

/**
 * Notes the risks of the declared users. A user is compared with a group that serves, since a new broker that gets the
 * cluster's users lets nobody new in.
 */
export function noteUserRisks(
  { groups, catalog, findings }: EntryContext,
  getsNewPassword: (user: Declared<'users'>, live: Account) => boolean,
): void {
  const serving = groups.filter(({ isNew, returning }) => !isNew && !returning);
  const masters = serving.flatMap(({ master }) => master ?? []);
  if (serving.length > 0 && masters.length === 0) return;
  for (const user of catalog.users.values()) {
    const live = masters.find(({ accounts }) => accounts?.has(user.name))?.accounts?.get(user.name);
    if (!live) findings.risk(user, risksOfUser(user, undefined, user.entry));
    else if (findings.differs(user)) findings.risk(user, risksOfChange(user, live));
    if (live && getsNewPassword(user, live)) findings.risk(user, { losses: [newPasswordOf(user)] });
  }
}

/** The grants that were added by hand stay, so they are on neither side. */
function risksOfChange(user: Declared<'users'>, { user: live, acl }: Account): Risks {
  const managed = new Set([...user.dropped, ...user.entry.grants.map(({ resource }) => resource)]);
  const grants = acl.filter(({ resource }) => managed.has(resource));
  return risksOfUser(user, { type: live.userType, enabled: live.userStatus !== 'disable', grants }, user.entry);
}
