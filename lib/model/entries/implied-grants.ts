import { Grant } from './entries';
import { HALF_TOPIC } from './system-entries';

/**
 * A producer's answer to a broker's transaction check names this topic, and without the grant the broker drops it.
 * The grant opens nothing else, since brokers take no sends to that topic.
 */
const ANSWER_CHECKS: Grant = { resource: `Topic:${HALF_TOPIC}`, actions: ['Pub'], sourceIps: [], decision: 'Allow' };

const publishes = ({ resource, actions, decision }: Grant): boolean =>
  decision === 'Allow' && resource.startsWith('Topic:') && (actions.includes('Pub') || actions.includes('All'));

const isAboutChecks = ({ resource }: Grant): boolean => resource === ANSWER_CHECKS.resource;

/** What brokers get for a user's declared grants. */
export const withImplied = (grants: readonly Grant[]): readonly Grant[] =>
  grants.some(publishes) && !grants.some(isAboutChecks) ? [...grants, ANSWER_CHECKS] : grants;

/** What a chart must declare for brokers to get these grants. */
export function withoutImplied(grants: readonly Grant[]): Grant[] {
  const others = grants.filter((grant) => !isAboutChecks(grant));
  const isImplied = ({ actions, sourceIps, decision }: Grant): boolean =>
    actions.join() === 'Pub' && sourceIps.length === 0 && decision === 'Allow';
  return others.some(publishes) && grants.filter(isAboutChecks).every(isImplied) ? others : [...grants];
}
