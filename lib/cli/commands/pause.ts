import { Command, InvalidArgumentError } from 'commander';
import { hostname, userInfo } from 'node:os';
import { awaitRound, pause } from '../../admin/pause';
import { KubeApi } from '../../kubernetes/api';
import { describePause, heedsPause, howToResume, LONGEST_REASON } from '../../model/pause';
import { namespaceCommand } from '../flags';
import { ExitCode } from '../output/result';
import { toned, withProgress } from '../output/terminal';
import { inNamespace, LiveOptions, NamespaceWork } from '../reach';
import { run } from '../runner';
import { liveDesired } from '../targets';

interface PauseOptions {
  /** @default none */
  readonly reason?: string;
  /** @default this machine's user and name */
  readonly by?: string;
}

function shortText(text: string): string {
  if (!text.trim() || text.length > LONGEST_REASON)
    throw new InvalidArgumentError(`Give 1 to ${LONGEST_REASON} characters.`);
  return text;
}

function thisUser(): string {
  try {
    return `${userInfo().username}@${hostname()}`;
  } catch {
    // A container may run under a uid that has no name.
    return hostname();
  }
}

const preparePause =
  ({ reason, by = thisUser() }: PauseOptions): NamespaceWork =>
  async (access, ref) => {
    const api = new KubeApi(access, ref.namespace);
    // A version that is half applied cannot be read, and is a good reason to pause.
    const desired = await liveDesired(api, ref.cluster).catch(() => undefined);
    if (desired && !heedsPause(desired))
      throw new Error(
        `cluster ${ref.cluster} was deployed by a release before 0.3.0, whose engine would go on; upgrade the library first`,
      );
    const { pause: paused, isNew } = await pause(api, ref.cluster, by, reason);
    const acting = await withProgress('waiting for writes that are under way', () => awaitRound(api, ref.cluster));
    return {
      code: ExitCode.ok,
      lines: [
        toned('warning', `${isNew ? '' : 'already '}${describePause(paused)}`),
        `the engine still keeps brokers serving, and repairs them; ${howToResume(paused, ref)}`,
      ],
      json: { paused, changed: isNew, acting: acting ?? null },
      warnings: acting ? [`${acting} is still in a round of writes, which it ends first`] : [],
    };
  };

export function addPause(program: Command): void {
  namespaceCommand(program, 'pause', {
    description: "Hold the engine's changes back until resume. It still keeps brokers serving, and repairs them.",
    examples: ['-n mq', "--reason 'incident 4711' -n mq"],
    codes: '0 paused, 1 failed',
  })
    .option('--reason <text>', 'why, for status to show', shortText)
    .option('--by <name>', "who pauses (default: this machine's user and name)", shortText)
    .action((options: LiveOptions & PauseOptions) => run(options, () => inNamespace(options, preparePause(options))));
}
