import { Command } from 'commander';
import { readTopology } from '../../admin/namespace-source';
import { resume } from '../../admin/pause';
import { hasReconciler } from '../../engine/converge';
import { KubeApi } from '../../kubernetes/api';
import { describePause, isDeclaredPaused } from '../../model/pause';
import { namespaceCommand } from '../flags';
import { ExitCode } from '../output/result';
import { toned } from '../output/terminal';
import { inNamespace, LiveOptions, NamespaceWork } from '../reach';
import { run } from '../runner';

const resumeCluster: NamespaceWork = async (access, { namespace, cluster }) => {
  const api = new KubeApi(access, namespace);
  const [topology, goesOn] = await Promise.all([readTopology(api, cluster), hasReconciler({ api }, cluster)]);
  const ended = await resume(api, cluster);
  const byChart = isDeclaredPaused(topology);
  const json = { ended: ended ?? null, pausedByChart: byChart };
  const lines = ended ? [`it was ${describePause(ended)}`] : [];
  if (byChart) {
    const still = 'still paused by its chart; take paused: true out of the chart, and deploy it';
    return { code: ExitCode.different, lines: [...lines, toned('warning', still)], json };
  }
  const next = goesOn ? 'the reconciler goes on within seconds' : 'no reconciler runs, so run apply or pulumi up';
  return { code: ExitCode.ok, lines: [...lines, toned('good', ended ? `resumed; ${next}` : 'not paused')], json };
};

export function addResume(program: Command): void {
  namespaceCommand(program, 'resume', {
    description: "Let the engine's changes go on after pause.",
    examples: ['-n mq'],
    codes: '0 not paused now, 2 still paused by its chart, 1 failed',
  }).action((options: LiveOptions) => run(options, () => inNamespace(options, resumeCluster)));
}
