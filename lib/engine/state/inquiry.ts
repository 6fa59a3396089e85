import { Answers, Observed, Question, questionKey } from './observed';

type ByName = Map<string | undefined, unknown>;

/** Gives planners the readings that are taken only on request, and notes those that are still to be taken. */
export class Inquiry {
  private readonly open: Question[] = [];
  private readonly asked: Question[] = [];
  private readonly failures = new Set<string>();
  /**
   * The answers given so far, by server, kind and name. The maps are nested because ten thousand topics may ask the same
   * question, and a joined key would have to be built each time.
   */
  private readonly given = new Map<string, { [K in keyof Answers]?: ByName }>();

  constructor(private readonly observed: Pick<Observed, 'answers' | 'answerTo'>) {}

  /**
   * Returns a reading, and asks for it if it has not been taken. Undefined until it has been taken, and also if it
   * failed.
   */
  get<K extends keyof Answers>(kind: K, server: string, name?: string): Answers[K] | undefined {
    const ofServer = this.given.get(server) ?? {};
    this.given.set(server, ofServer);
    const byName = (ofServer[kind] ??= new Map<string | undefined, unknown>());
    if (!byName.has(name)) byName.set(name, this.ask({ kind, server, name }));
    return byName.get(name) as Answers[K] | undefined;
  }

  get questions(): Question[] {
    return [...this.open];
  }

  /** Every question that was asked, whether or not it has been answered. */
  get all(): Question[] {
    return [...this.asked];
  }

  get problems(): string[] {
    return [...this.failures];
  }

  private ask(question: Question): unknown {
    const { answers, answerTo } = this.observed;
    const seen = answerTo ? answerTo(question) : answers.get(questionKey(question));
    this.asked.push(question);
    if (!seen) this.open.push(question);
    if (seen?.problem) this.failures.add(seen.problem);
    return seen?.value;
  }
}
