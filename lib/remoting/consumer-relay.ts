/**
 * Asks consumers about themselves, sparingly. A 5.x Java client answers on the threads that also take its brokers'
 * replies, and first fetches every offset that it lacks. Questions that overlap can take all of those threads, and the
 * consumer then reads nothing for as long as more questions come.
 */
import { ConsumerAdmin, RunningInfo } from './consumer-admin';
import { DeadlineError, RemotingError } from './errors';

/** A consumer that hangs must not hold up a round. */
const TIMEOUT_MS = 3000;
const FIRST_REST_MS = 60_000;
const LONGEST_REST_MS = 16 * 60_000;

type Outcome = RunningInfo | 'silent' | 'refused';

/** The last question to each client id that is still open, whichever broker relays it. */
const open = new Map<string, Promise<Outcome>>();

/** A question that waited behind one that got no answer is not sent. */
function inTurn(clientId: string, ask: () => Promise<Outcome>): Promise<Outcome> {
  const before = open.get(clientId);
  const own = before ? before.then((last) => (last === 'silent' ? last : ask())) : ask();
  open.set(clientId, own);
  return own.finally(() => open.get(clientId) === own && open.delete(clientId));
}

/** One broker's way to its consumers. It leaves a client that fell silent alone, for longer each time. */
export class ConsumerRelay {
  private readonly rests = new Map<string, { readonly until: number; readonly ms: number }>();

  constructor(private readonly admin: ConsumerAdmin) {}

  async runningInfo(group: string, clientId: string, now: number): Promise<RunningInfo | undefined> {
    const rest = this.rests.get(clientId);
    if (rest && now < rest.until) return undefined;
    const outcome = await inTurn(clientId, () => this.ask(group, clientId));
    if (outcome === 'silent') {
      const ms = rest ? Math.min(LONGEST_REST_MS, 2 * rest.ms) : FIRST_REST_MS;
      this.rests.set(clientId, { until: now + ms, ms });
    }
    return typeof outcome === 'string' ? undefined : outcome;
  }

  private ask(group: string, clientId: string): Promise<Outcome> {
    return this.admin.runningInfo(group, clientId, TIMEOUT_MS).catch((error: unknown) => {
      if (!(error instanceof RemotingError)) throw error;
      return error instanceof DeadlineError ? 'silent' : 'refused';
    });
  }
}
