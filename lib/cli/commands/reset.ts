import { Command } from 'commander';
import {
  applyReset,
  Circumstances,
  circumstancesOf,
  obstacleTo,
  planReset,
  ResetTarget,
  summarize,
} from '../../admin/reset';
import { count } from '../../support/text';
import { anyClusterCommand, repeated, TIMES } from '../flags';
import { ExitCode, NOT_YET } from '../output/result';
import { table, toned, withProgress } from '../output/terminal';
import { LiveOptions, MastersWork, onMasters } from '../reach';
import { run } from '../runner';
import { parseTime } from '../times';

export interface ResetOptions {
  readonly to: string;
  readonly topic?: readonly string[];
  readonly yes?: boolean;
}

function targetOf(text: string): ResetTarget {
  if (/^\s*(start|earliest|beginning|first)\s*$/i.test(text)) return 'start';
  return /^\s*(end|latest|last)\s*$/i.test(text) ? 'end' : parseTime('--to', text, 'past');
}

/** A push consumer fetches up to 1,000 messages of each queue ahead, by default. */
function prefetchCaveat(group: string, { isRunning, mayBeHidden, storeOnly }: Circumstances): string | undefined {
  const effect =
    'still handle the messages that they have fetched, often 1,000 a queue; to skip those too, stop them first';
  if (isRunning) return `${group} has running consumers, which ${effect}`;
  return mayBeHidden && storeOnly.size === 0 ? `if ${group} has consumers behind a proxy, they ${effect}` : undefined;
}

export function prepareReset(group: string, { to, topic: chosen = [], yes = false }: ResetOptions): MastersWork {
  const target = targetOf(to);
  const shown = typeof target === 'number' ? new Date(target).toISOString() : target;
  return async (cluster) => {
    const moves = await withProgress('reading offsets', () => planReset(cluster, group, chosen, target));
    const circumstances = await circumstancesOf(cluster, group, moves);
    if (yes)
      await withProgress('resetting queues', (onProgress) =>
        applyReset(cluster, group, moves, circumstances, onProgress),
      );
    const topics = summarize(moves);
    const obstacle = obstacleTo(group, circumstances);
    const caveat =
      !obstacle && topics.some(({ skipped }) => skipped > 0) ? prefetchCaveat(group, circumstances) : undefined;
    const rows = topics.map(({ topic, queues, lagBefore, lagAfter, again, skipped }) => [
      ...[topic, queues, lagBefore, lagAfter, again],
      toned(skipped > 0 ? 'warning' : undefined, skipped > 0 && caveat ? `at most ${skipped}` : String(skipped)),
    ]);
    const what = `${count(moves.length, 'queue')} of ${group} to ${typeof target === 'number' ? '' : 'the '}${shown}`;
    const queues = moves.map(({ queue: { topic, master, queue }, from = null, to: offset }) => ({
      topic,
      brokerGroup: master.group,
      queue,
      from,
      to: offset,
    }));
    return {
      code: yes ? ExitCode.ok : ExitCode.different,
      lines: [
        ...table(['TOPIC', 'QUEUES', 'LAG BEFORE', 'LAG AFTER', 'DELIVERED AGAIN', 'SKIPPED'], rows),
        ...(yes ? [toned('good', `reset ${what}`)] : [`would reset ${what}`, NOT_YET]),
      ],
      json: {
        consumerGroup: group,
        to: shown,
        applied: yes,
        consumersRunning: circumstances.isRunning,
        topics,
        queues,
      },
      warnings: [obstacle ?? caveat ?? []].flat(),
    };
  };
}

export function addReset(program: Command): void {
  anyClusterCommand(program, 'reset', {
    description: "Move a consumer group's offsets. Without --yes it only shows what that would do.",
    examples: ["billing --to '2h ago' -n mq", 'billing --to end --topic paid --yes -n mq'],
    more: TIMES,
    codes: '0 done, 2 only shown, 1 refused or failed',
  })
    .argument('<group>', 'a consumer group')
    .requiredOption('--to <where>', 'start, end, or a time')
    .option('--topic <name>', 'only this topic; may be repeated (default: all that it has read)', repeated)
    .option('-y, --yes', 'do it')
    .action((group: string, options: LiveOptions & ResetOptions) =>
      run(options, () => onMasters(options, prepareReset(group, options))),
    );
}
