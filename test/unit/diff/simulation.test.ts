/** What `diff` says of a change, with no cluster, is what the engine then does to the simulation's. */
import { diff } from '../../../lib/diff/diff';
import { without } from '../../../lib/diff/findings/contents';
import { Synthesis } from '../../../lib/diff/reading/synthesis';
import { ClusterClient } from '../../../lib/engine/cluster-client';
import { inspect } from '../../../lib/engine/converge';
import { renderStep } from '../../../lib/engine/render';
import { Change, CHANGES } from '../../simulation/changes';
import { PLAIN_WIRE, runningCluster } from '../../simulation/first-start';
import { Random } from '../../simulation/random';
import { scenarioOf, SEEDS_PER_PLOT } from '../../simulation/scenario';
import { Simulation } from '../../simulation/simulation';
import { Declaration, versionOf } from '../../simulation/versions';
import { Client } from '../../simulation/world/client';
import { World } from '../../simulation/world/world';

const SEEDS = Number(process.env.DIFF_SEEDS ?? 16);

/** The simulation's changes that lie wholly in the manifests, and some that are refused. */
const EDITS: Record<string, Change> = {
  ...Object.fromEntries(Object.entries<Change>(CHANGES).filter(([, { act }]) => !act)),
  'the claims change size': { weight: 6, declare: (now) => ({ ...now, largerClaims: !now.largerClaims }) },
  'a topic gets another type': { weight: 4, declare: (now) => ({ ...now, retyped: !now.retyped }) },
  'the FIFO topic is spread': {
    weight: 4,
    declare: (now) =>
      now.groups > 1 && `${now.topics.ledger}` === '0' && { ...now, topics: { ...now.topics, ledger: [0, 1] } },
  },
};

function edited(declaration: Declaration, edits: number, random: Random) {
  const names: string[] = [];
  while (names.length < edits) {
    const possible = Object.entries(EDITS).filter(([, { declare }]) => declare(declaration, 0));
    const name = random.weighted(possible.map(([one, { weight }]) => [one, weight]));
    declaration = EDITS[name].declare(declaration, 0) as Declaration;
    names.push(name);
  }
  return { declaration, names };
}

function caseOf(seed: number) {
  const scenario = scenarioOf('safety', seed * SEEDS_PER_PLOT, false);
  const random = new Random(seed);
  const first = edited(scenario.first, random.oneOf(0, 0, 1), random).declaration;
  const { declaration: next, names } = edited(first, random.oneOf(1, 2, 3), random);
  return { seed, story: names.join(', and '), scenario: { ...scenario, first, events: [] }, next };
}

function contentsOf({ groups }: World) {
  const members = [...groups.values()].flatMap((group) => group.members);
  const inAny = (table: 'topics' | 'groups' | 'accounts') => [
    ...new Set<string>(members.flatMap(({ store }) => [...store[table].keys()])),
  ];
  return {
    brokerGroups: [...new Set(members.map(({ group }) => group.name))],
    brokers: members.map(({ pod }) => pod),
    topics: inAny('topics').filter((topic) => !topic.startsWith('%')),
    consumerGroups: inAny('groups'),
    users: inAny('accounts'),
  };
}

const sorted = (lists: object) => Object.entries(lists).map(([kind, names]) => [kind, names.toSorted()]);
const uidsOf = ({ api }: World) => new Map(api.all('Pod').map(({ metadata }) => [metadata.name, metadata.uid]));

test.each(Array.from({ length: SEEDS }, (_, seed) => caseOf(seed)))(
  'seed $seed: $story',
  async ({ scenario, next }) => {
    const [old, current] = [versionOf(scenario.first), versionOf(next)];
    const { clusters } = await diff(new Synthesis('old', old.objects), new Synthesis('new', current.objects));
    const [said] = clusters;

    const world = await runningCluster(old, scenario.pace);
    const [before, uids] = [contentsOf(world), uidsOf(world)];
    // Its clients start sending at once, so their topics have had messages, as diff assumes.
    const simulation = new Simulation(scenario, world, old);

    const { plan } = await inspect(new Client(world, PLAIN_WIRE) as unknown as ClusterClient, current.desired);
    const planned = plan.steps.filter(({ kind }) => kind !== 'wait').map(renderStep);
    const withoutBacklog = (line: string) => line.replace(/(unread messages: .*|its claims stay)\)$/, '…');
    expect(said.steps.map(renderStep).map(withoutBacklog)).toEqual(planned.map(withoutBacklog));

    const notes = jest.spyOn(simulation.safety, 'readNotes');
    simulation.deploy(next);
    await simulation.play();
    const ending = simulation.story.findLast(({ text }) => text.startsWith('run 1 '))?.text;
    if (said.refusals.length > 0) {
      for (const refusal of said.refusals) expect(plan.refusals.concat(ending!).join()).toContain(refusal);
      return;
    }
    expect([ending, said.blocked]).toEqual(['run 1 converges', []]);

    const restarted = [...uidsOf(world)].filter(([pod, uid]) => (uids.get(pod) ?? uid) !== uid).map(([pod]) => pod);
    expect(said.restarts.map(({ name }) => name).sort()).toEqual(restarted.sort());
    const after = contentsOf(world);
    expect(sorted(said.created)).toEqual(sorted(without(after, before)));
    expect(sorted(said.deleted)).toEqual(sorted(without(before, after)));

    const paused = notes.mock.calls
      .flat(2)
      .flatMap((note) => /sends to (.*) will pause/.exec(note)?.[1].split(', ') ?? [])
      .filter((topic) => before.topics.includes(topic));
    expect(new Set(said.pauses.flatMap(({ topics }) => topics))).toEqual(new Set(paused));
  },
);
