import { DesiredState } from '../../model/desired-state';
import { isBeingRestored } from '../../model/memory';
import { ClusterClient } from '../cluster-client';
import { ask } from '../observe/ask';
import { GroupSurvey, surveyGroups } from '../observe/surveys';
import { isTimeToExpire } from '../state/expiry';
import { viewOf } from '../state/group-view';
import { Observed, podNamed } from '../state/observed';
import { HOUR } from '../state/time';

/**
 * How long a master with timers must have had no old unread messages before its segments expire. A pop consumer's
 * offset passes a message before that is acknowledged, and a broker that was away has timers to catch up with. Both
 * kinds of message wait in the timer wheel, and still need their segments.
 */
const SETTLE_MS = HOUR;

/**
 * Has brokers delete their old segments once every declared consumer group has read them. Expiry is not part of a plan,
 * since the plan would then never be empty. It leaves no setting behind: a broker that is asked deletes for 200 s, and
 * then stops.
 */
export class Expiry {
  /** Since when each broker group has been seen, without a break, to keep nothing for a reader. */
  private readonly clearSince = new Map<string, number>();

  constructor(private readonly client: ClusterClient) {}

  async run(desired: DesiredState, observed: Observed): Promise<{ surveys: GroupSurvey[]; problems: string[] }> {
    const surveys = desired.stopped ? [] : await surveyGroups(this.client, desired, observed);
    const problems = surveys.flatMap(({ members, seen }) => (members[0]?.isMaster && seen.problem) || []);
    if (desired.stopped) this.clearSince.clear();
    for (const { members } of surveys.filter((survey) => this.mayExpire(survey, observed))) {
      for (const { pod } of members) {
        const { problem } = await ask(pod, podNamed(pod, observed), (live) => this.client.broker(live).deleteExpired());
        if (problem) problems.push(problem);
      }
    }
    return { surveys, problems };
  }

  private mayExpire({ group, members, seen: { value } }: GroupSurvey, observed: Observed): boolean {
    const { now, memory } = observed;
    const isSound = viewOf(group, observed).confirmed && !isBeingRestored(memory, group.name);
    if (!value || !isSound || value.fates.some(({ kept }) => kept > 0)) {
      this.clearSince.delete(group.name);
      return false;
    }
    const since = this.clearSince.get(group.name) ?? now;
    this.clearSince.set(group.name, since);
    const hasSettled = members[0]?.timedMessages === 0 || now - since >= SETTLE_MS;
    return value.isDue && hasSettled && isTimeToExpire(group, members, now);
  }
}
