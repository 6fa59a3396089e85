/**
 * A group starts read-only. It is given the cluster's metadata, is shown to consumers, and then opens:
 *
 *     (new) ── copy, read back ──► seeded ── consumers have seen its queues ──► open
 *
 * The first groups of a cluster have nothing to copy, and open at once.
 */
import { Group } from '../../model/desired-state';
import { GroupMemory, recall } from '../../model/memory';
import { count, some } from '../../model/text';
import { Observed } from '../state/observed';
import { EntryPlan } from '../metadata/metadata';
import { EntryContext } from '../metadata/context';
import { ageOf, timeOf } from '../upkeep/write-state';
import { isWritable, nameServersLacking } from '../state/group-view';
import { Action, combine, PlanPart, step } from '../plan/plan';
import { routeDelay } from '../state/route-delay';
import { clearRoutes } from '../metadata/routes';
import { Seed, seedActions, seedFrom, userTopics } from './initial-metadata';
import { Site, sourceFor, takesBusinessTopics } from '../state/broker-groups';

export function planOpening(entries: EntryPlan): PlanPart {
  const { sites, observed } = entries.context;
  const founders = sites.some(({ open }) => open) ? undefined : foundersOf(entries.context);
  return combine(
    sites.map((site) => {
      const { name, group, members } = site;
      if (site.open) return {};
      if (members.some(isWritable)) {
        return step('change', `group ${name}: record it as open`, 'it takes writes already', [
          enter(group, 'open', observed),
        ]);
      }
      if (site.leaving) return {};
      if (!founders) return planSeeding(site, entries);
      const ready = founders.includes(site) && founders.every((founder) => !entries.lackingAccounts.has(founder.name));
      return step(
        'create',
        `group ${name}: open for writes`,
        'no other group is open',
        ready ? [enter(group, 'open', observed)] : [],
      );
    }),
  );
}

function enter({ name, layout }: Group, state: GroupMemory['state'], observed: Observed): Action {
  return { type: 'rememberGroup', name, group: { name, state, layout, since: timeOf(observed) } };
}

/** Claims outlive a cluster. Groups that come back with topics open as they are, and the others copy from them. */
function foundersOf(context: EntryContext): readonly Site[] {
  const sites = context.sites.filter(({ leaving }) => !leaving);
  if (sites.some(({ master }) => !master)) return [];
  const withTopics = sites.filter(({ master }) => master && userTopics(master.metadata, context).length > 0);
  return withTopics.length > 0 ? withTopics : sites;
}

function planSeeding(site: Site, { context, lackingAccounts }: EntryPlan): PlanPart {
  const { sites, observed, inquiry, findings } = context;
  const { name, group, master } = site;
  const source = sourceFor(site, sites);
  const opening = (why: string, actions?: Action[]): PlanPart =>
    step('create', `group ${name}: open for writes`, why, actions);
  const copying = (what: string): PlanPart =>
    step('create', `group ${name}: copy ${what} from ${source?.name}`, 'a new group starts with none');

  const open = sites.filter((other) => other.open);
  const masters = open.flatMap((other) => other.master ?? []);
  if (masters.length < open.length) {
    const silent = open.filter((other) => !other.master).map((other) => other.name);
    return combine([copying('topics and consumer groups'), opening(`once the master of ${some(silent)} answers`)]);
  }
  const topicSource =
    source && takesBusinessTopics(site) && takesBusinessTopics(source) ? source.master?.metadata : undefined;
  const seed = seedFrom(
    topicSource,
    masters.map(({ metadata }) => metadata),
    context,
  );
  const notes = { notes: leftBehind(seed, name) };
  const copy =
    seed.topics.length + seed.groups.length > 0
      ? copying(`${count(seed.topics.length, 'topic')} and ${count(seed.groups.length, 'consumer group')}`)
      : {};
  const notYet = (more: PlanPart = {}): PlanPart =>
    combine([notes, copy, more, opening('once the copy has been read back')]);
  if (!site.complete || !master || lackingAccounts.has(name)) return notYet();

  const read = masters.flatMap(({ pod }) => inquiry.get('offsets', pod) ?? []);
  const own = site.holders.flatMap(({ pod }) => inquiry.get('offsets', pod) ?? []);
  if (read.length < masters.length || own.length < site.holders.length) return notYet();
  const actions = site.holders.flatMap((holder, i) =>
    seedActions(seed, site, holder, read, own[i] ?? new Map(), context),
  );
  const stale = [...new Set(actions.flatMap((action) => (action.type === 'deleteTopics' ? action.names : [])))];
  if (stale.length > 0) actions.push(...clearRoutes(stale, masters, context));
  if (actions.length > 0) return notYet({ tasks: [{ what: `copy metadata to group ${name}`, actions }] });
  if (findings.busyGroups.has(name)) return notYet();

  const known = recall(observed.memory, name);
  if (
    userTopics(master.metadata, context).length === 0 ||
    (known && ageOf(known.since, observed) >= routeDelay(context.desired))
  ) {
    return combine([notes, opening('it has its metadata', [enter(group, 'open', observed)])]);
  }
  const routed = nameServersLacking([master], observed).length === 0;
  const shown = !known && routed ? [enter(group, 'seeded', observed)] : [];
  return combine([notes, opening('once consumers have had a minute to find its queues', shown)]);
}

function leftBehind({ ordered, mapped }: Seed, name: string): string[] {
  const note = (kind: string, topics: readonly string[], why: string): string[] =>
    topics.length > 0
      ? [`${kind} topics stay where they are, and ${name} does not get them: ${some(topics)} (${why})`]
      : [];
  return [
    ...note('FIFO', ordered, 'more queues would move keys and break their order'),
    ...note('static', mapped, 'their queues are mapped onto particular brokers'),
  ];
}
