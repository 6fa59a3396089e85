/** The charts that declare entries for one of this library's clusters: its own, and those that applications publish. */
import { DesiredState } from '../../model/desired-state';
import { limitProblem } from '../../model/entries/entries';
import { OWN } from '../../model/records';
import { ClusterView } from '../state/cluster-view';
import { Observed } from '../state/observed';
import { holdToBounds } from './bounds';
import { Catalog, catalogFrom, Charts, Source } from './catalog';
import { Findings } from './findings';
import { checkOwner, publishedProblem } from './owners';

export function catalogOf(view: ClusterView, findings: Findings): Catalog {
  const { desired, observed } = view;
  const sources = acceptedSources(desired, observed, findings);
  const unreadable = observed.publications.filter(({ owner }) => !sources.some((source) => source.owner === owner));
  const brokerNames = new Set(
    desired.groups.map(({ name }) => name).filter((name) => !desired.leavingGroups.has(name)),
  );
  const charts: Charts = {
    sources,
    records: new Map(observed.recordPages.flatMap((page) => [...page.records])),
    frozen: new Set(unreadable.map(({ owner }) => owner)),
    version: [
      desired.hash,
      ...brokerNames,
      ...sources.map(({ owner }) => owner),
      ...observed.publications.map(({ hash }) => hash),
      ...observed.recordPages.map(({ metadata }) => `${metadata.uid}@${metadata.resourceVersion}`),
    ].join(' '),
    judge(subject, entry, record) {
      if (subject.owner === OWN) return {};
      const problem = publishedProblem(subject, entry, brokerNames, view);
      return problem ? { problem } : checkOwner(subject, record, view);
    },
    restrict: (resolved) => holdToBounds(resolved, view, findings),
  };
  return catalogFrom(charts, findings);
}

/**
 * The charts whose entries are considered. The cluster's own chart comes first, so it wins an entry that nobody owns
 * yet.
 */
function acceptedSources({ entries }: DesiredState, { publications }: Observed, findings: Findings): Source[] {
  const sources: Source[] = [{ owner: OWN, entries }];
  let total = entries;
  // Publications that were applied before come first, so that a newcomer cannot push them over a limit.
  const isApplied = ({ status, hash }: (typeof publications)[number]): number =>
    Number(status?.hash === hash && status.state === 'applied');
  for (const publication of publications.toSorted((a, b) => isApplied(b) - isApplied(a))) {
    const { owner, entries: more, problem = '', damaged } = publication;
    if (!more) {
      (damaged ? findings.objections : findings.delays).push({ owner, text: problem });
      continue;
    }
    const sum = {
      topics: total.topics.concat(more.topics),
      consumerGroups: total.consumerGroups.concat(more.consumerGroups),
      users: total.users.concat(more.users),
    };
    const excess = limitProblem(sum);
    if (excess) {
      findings.objections.push({ owner, text: `with this chart, ${excess}` });
      continue;
    }
    total = sum;
    sources.push({ owner, entries: more });
  }
  return sources;
}
