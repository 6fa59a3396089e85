import { isDeepStrictEqual } from 'node:util';
import { Annotation, publicationName } from '../../model/names';
import { PublicationStatus } from '../../model/publication';
import { OWN } from '../../model/records';
import { rewritesAtSync } from '../../model/versions';
import { Observed } from '../state/observed';
import { planAccounts } from './accounts';
import { catalogOf } from './catalog';
import { planConsumerGroups } from './consumer-groups';
import { planCredentials } from './credentials';
import { EntryContext } from './context';
import { Findings, Remark } from './findings';
import { Inquiry } from '../state/inquiry';
import { Fleet } from '../state/undeclared';
import { combine, PlanPart, step, waitFor } from '../plan/plan';
import { planRecords } from './records';
import { planRemovals } from './removals';
import { sitesOf } from '../state/broker-groups';
import { planTopics } from './topics';
import { Writes } from './writes';

const MOST_REMARKS = 10;

export interface EntryPlan {
  readonly part: PlanPart;
  readonly context: EntryContext;
  /** The groups that still lack some user or ACL. */
  readonly lackingAccounts: ReadonlySet<string>;
}

/** Plans topics, consumer groups and users, from the cluster's own chart and from publications. */
export function planEntries(desired: Fleet, observed: Observed, inquiry: Inquiry): EntryPlan {
  const findings = new Findings();
  const sites = sitesOf(desired, observed);
  const catalog = catalogOf(desired, observed, findings);
  const context = { desired, observed, inquiry, sites, catalog, findings, writes: new Writes() };

  const accounts = planAccounts(context);
  const lackingAccounts = new Set(findings.busyGroups);
  planConsumerGroups(context);
  planTopics(context);
  planRemovals(context);
  // Writing a topic would lift its fence. The first groups must open first, since having topics is how old claims are recognized.
  const writable = sites.some(({ open }) => open)
    ? sites.filter(({ open, name, fence }) => (open ? fence?.scope !== 'topics' : !lackingAccounts.has(name)))
    : [];
  const own = (remarks: readonly Remark[]): string[] => textsOf(remarks, OWN);
  const others = [...findings.objections, ...findings.waits].filter(({ owner }) => owner !== OWN);
  const part = combine([
    planCredentials(context),
    planRecords(context),
    accounts,
    { steps: findings.steps(), tasks: context.writes.tasks(writable), refusals: own(findings.objections) },
    ...own(findings.waits).map((text) => waitFor(text, '')),
    {
      notes: [...new Set(others.map(({ owner }) => owner))].flatMap((owner) =>
        textsOf(others, owner).map((text) => `from ${owner}: ${text}`),
      ),
    },
    { notes: replicaNotes(context) },
    planAnswers(context),
  ]);
  return { part, context, lackingAccounts };
}

function textsOf(remarks: readonly Remark[], owner: string): string[] {
  const texts = [...new Set(remarks.filter((remark) => remark.owner === owner).map(({ text }) => text))];
  return texts.length <= MOST_REMARKS
    ? texts
    : [...texts.slice(0, MOST_REMARKS), `and ${texts.length - MOST_REMARKS} more entries`];
}

function replicaNotes({ sites, findings }: EntryContext): string[] {
  const unchecked = sites
    .filter(({ name }) => findings.busyGroups.has(name))
    .flatMap(({ members }) => members.filter(({ isMaster, version }) => !isMaster && rewritesAtSync(version)));
  return unchecked
    .slice(0, 1)
    .map(
      ({ version }) => `replicas on RocketMQ ${version} rewrite their topics at each sync, so only masters are checked`,
    );
}

/** Tells each publication's owner how it stands. Its problems never hold up the cluster. */
function planAnswers({ desired, observed, findings, sites, catalog, inquiry }: EntryContext): PlanPart {
  if (observed.publications.length === 0) return {};
  const busy = findings.busyOwners();
  for (const all of [catalog.topics, catalog.consumerGroups, catalog.users]) {
    for (const { owner, recorded } of all.values()) if (!recorded) busy.add(owner);
  }
  for (const { owner, entry } of catalog.users.values())
    if (entry.password.generated && !observed.secrets.has(entry.password.name)) busy.add(owner);
  const blind = inquiry.problems.length > 0 || sites.some(({ complete, master }) => !complete || !master);
  return combine(
    observed.publications.map(({ owner, hash, status: was }) => {
      const [objections, waits] = [textsOf(findings.objections, owner), textsOf(findings.waits, owner)];
      // A broker that goes down later does not undo what was applied.
      const unsure = blind && !(was?.hash === hash && was.state !== 'applying');
      const state =
        busy.has(owner) || waits.length > 0 || unsure ? 'applying' : objections.length > 0 ? 'rejected' : 'applied';
      const status: PublicationStatus = {
        hash,
        state,
        messages: [...objections, ...waits, ...(unsure ? ['a broker does not answer'] : [])],
      };
      if (isDeepStrictEqual(status, was)) return {};
      const annotations = { [Annotation.status]: JSON.stringify(status) };
      return step('change', `tell ${owner}: ${state}`, '', [
        { type: 'annotate', name: publicationName(desired.cluster, owner), annotations },
      ]);
    }),
  );
}
