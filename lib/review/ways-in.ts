/** Compares who can get at a cluster before and after a change, whichever object lets them. */
import { Access, Loss } from '../engine/plan/risks';
import { coversRange } from '../model/servers/addresses';
import { Review } from './report';

/** One thing that someone may do. */
export interface Way extends Pick<Access, 'kind' | 'subject' | 'name'> {
  /** What they may do, such as 'connect to'. */
  readonly verb: string;
  readonly on: string;
  /** Present if `name` stands for everyone. It then says who is shut out when some are still let in. */
  readonly theRest?: string;
  /** Present if `name` stands for a range of addresses. */
  readonly cidr?: string;
}

const doing = ({ verb, on }: Way): string => `${verb} ${on}`;

function notIn(ways: readonly Way[], others: readonly Way[]): Way[] {
  const keyOf = (way: Way): string => `${way.subject} ${way.name} ${doing(way)}`;
  const known = new Set(others.map(keyOf));
  const isCovered = (way: Way): boolean =>
    others.some(
      (other) =>
        doing(other) === doing(way) &&
        (other.theRest !== undefined || (other.cidr && way.cidr && coversRange(other.cidr, way.cidr))),
    );
  return [...new Map(ways.map((way) => [keyOf(way), way]))].flatMap(([key, way]) =>
    known.has(key) || isCovered(way) ? [] : [way],
  );
}

export function compareWays(old: readonly Way[], current: readonly Way[]): Partial<Review> {
  const left = new Set(current.map(doing));
  return {
    grants: notIn(current, old).map(({ kind, subject, name, verb, on }): Access => ({
      kind,
      subject,
      name,
      what: `may ${verb}`,
      on,
    })),
    losses: notIn(old, current).map((way): Loss => ({
      kind: 'access',
      subject: way.subject,
      name: (left.has(doing(way)) && way.theRest) || way.name,
      what: `may no longer ${way.verb}`,
      on: way.on,
    })),
  };
}

export const describeWay = ({ subject, name, verb, on }: Way): string => `${subject} ${name} may ${verb} ${on}`.trim();
