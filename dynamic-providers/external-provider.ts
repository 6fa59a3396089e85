/** The methods of the resource that gives a chart's entries to clusters that someone else runs. */
import type { dynamic } from '@pulumi/pulumi';
import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { Delivery, deliveryOf } from '../lib/engine/external/environment';
import { convergeExternal, inspectExternal } from '../lib/engine/external/run';
import { renderProblem, renderStep } from '../lib/engine/render';
import { ExternalState, withNoEntries } from '../lib/model/external';
import { renderPreview } from '../lib/review/preview';
import { joined } from '../lib/review/report';
import { risksOfPlan } from '../lib/review/review';
import { messageOf, printable } from '../lib/support/text';
import { about, allFinished, failPlainly } from './side-by-side';
import { ExternalInputs, ExternalOutputs } from './state';

const chartsIn = ({ charts }: ExternalInputs): ExternalState[] =>
  charts.map((text) => JSON.parse(text) as ExternalState);

/** A chart is known by its owner, so that a new address or name removes nothing. */
function droppedCharts(olds: ExternalInputs, news: ExternalInputs): ExternalState[] {
  const kept = new Set(chartsIn(news).map(({ owner }) => owner));
  return chartsIn(olds).filter(({ owner }) => !kept.has(owner));
}

const logFor =
  ({ owner }: ExternalState) =>
  (text: string) => {
    for (const line of text.split('\n')) console.log(printable(`${owner}: ${line}`));
  };

function deliveryFor(resource: string, chart: ExternalState): Delivery {
  const delivery = deliveryOf(chart);
  return { ...delivery, identity: { ...delivery.identity, resource } };
}

async function bringAbout(id: string, chart: ExternalState, { timeoutSeconds }: ExternalInputs): Promise<void> {
  await convergeExternal(deliveryFor(id, chart), { timeoutMs: 1000 * timeoutSeconds, log: logFor(chart) });
}

/**
 * Says what the removal of a chart would do, and tells whether it is this resource's to do. Pulumi carries out a rename
 * as a creation and then a deletion, and that deletion must leave the entries to the new resource.
 */
async function announceRemoval(id: string, chart: ExternalState): Promise<boolean> {
  const { plan, ledger, look } = await inspectExternal(deliveryFor(id, withNoEntries(chart)));
  // The records may be another resource's, and the server that is silent now may answer the run that deletes.
  if (look.sighting.silences.length > 0) throw new Error(plan.problems.map(renderProblem).join('\n'));
  const isOwn = ledger.resource === id;
  const lines = isOwn
    ? renderPreview(plan, joined([risksOfPlan(plan)]))
    : ['its records name another Pulumi resource or none, so its entries stay'];
  lines.forEach(logFor(chart));
  return isOwn;
}

async function remove(id: string, chart: ExternalState, inputs: ExternalInputs): Promise<void> {
  if (await announceRemoval(id, chart)) await bringAbout(id, withNoEntries(chart), inputs);
}

async function forEach(
  charts: readonly ExternalState[],
  work: (chart: ExternalState) => Promise<unknown>,
): Promise<void> {
  await allFinished(charts.map((chart) => about(chart.owner, work(chart)))).catch(failPlainly);
}

/** A cluster that is out of reach has drifted, since the program may have a newer address for it. */
async function driftOf(state: ExternalInputs): Promise<string[]> {
  const linesOf = async (chart: ExternalState): Promise<string[]> => {
    const { plan, jobs } = await inspectExternal(deliveryOf(chart));
    const lines = [...plan.problems.map(renderProblem), ...plan.steps.map(renderStep)];
    // After a change of the login, `up` must sign the records again, or `destroy` would be refused.
    return lines.length > 0 ? lines : jobs.map(({ what }) => `~ ${what}`);
  };
  const all = chartsIn(state).map(async (chart) => {
    const lines = await linesOf(chart).catch((error: unknown) => [messageOf(error)]);
    return lines.map((line) => `${chart.owner}: ${line}`);
  });
  return (await Promise.all(all)).flat();
}

const outputsOf = ({ charts, timeoutSeconds }: ExternalInputs): ExternalOutputs => ({
  charts,
  timeoutSeconds,
  drift: [],
});

export const external = {
  async diff(id: string, olds: ExternalOutputs, news: ExternalInputs): Promise<dynamic.DiffResult> {
    // A preview has a placeholder for charts that it does not know yet.
    if (!Array.isArray(news.charts)) return { changes: true };
    await forEach(droppedCharts(olds, news), (chart) => announceRemoval(id, chart));
    const isSame = isDeepStrictEqual(olds.charts, news.charts) && olds.timeoutSeconds === news.timeoutSeconds;
    return { changes: !isSame || olds.drift.length > 0 || (await driftOf(olds)).length > 0 };
  },

  async create(inputs: ExternalInputs): Promise<dynamic.CreateResult<ExternalOutputs>> {
    const id = randomUUID();
    await forEach(chartsIn(inputs), (chart) => bringAbout(id, chart, inputs));
    return { id, outs: outputsOf(inputs) };
  },

  /** Removals come last, so that a run which fails has deleted as little as it can. */
  async update(
    id: string,
    olds: ExternalOutputs,
    news: ExternalInputs,
  ): Promise<dynamic.UpdateResult<ExternalOutputs>> {
    await forEach(chartsIn(news), (chart) => bringAbout(id, chart, news));
    await forEach(droppedCharts(olds, news), (chart) => remove(id, chart, news));
    return { outs: outputsOf(news) };
  },

  async read(id: string, state: ExternalOutputs): Promise<dynamic.ReadResult<ExternalOutputs>> {
    return { id, props: { ...state, drift: await driftOf(state) } };
  },

  delete: (id: string, state: ExternalOutputs): Promise<void> =>
    forEach(chartsIn(state), (chart) => remove(id, chart, state)),
};
