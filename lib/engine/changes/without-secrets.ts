/** Plans for someone who has read no Secret. Whatever depends on one is unknown, and is not taken for a difference. */
import { DesiredState } from '../../model/desired-state';
import { PasswordSource } from '../../model/entries/entries';
import { Label } from '../../model/names';
import { OWN } from '../../model/records';
import { planMetadata } from '../metadata/metadata';
import { Plan } from '../plan/plan';
import { Gate } from '../safety/gate';
import { ClusterView } from '../state/cluster-view';
import { Observed, SecretState } from '../state/observed';

const UNREAD = 'unread';

/** Says what could not be compared with the chart, and takes away the tasks. */
export function asPartlyUnknown(plan: Plan, { auth, tls }: DesiredState): Plan {
  const unknown = [...(auth ? ['users', 'grants', 'passwords'] : []), ...(tls ? ["the servers' certificate"] : [])];
  const note = `unknown, since no Secret is read with a login of your own: ${unknown.join(', ')}`;
  return { ...plan, tasks: [], unknown, notes: unknown.length > 0 ? [...plan.notes, note] : plan.notes };
}

/** Leaves out what would be compared with a Secret. */
export const withoutSecrets = (observed: Observed): Observed => ({
  ...observed,
  certificate: undefined,
  clientSecrets: [],
  brokers: new Map(
    [...observed.brokers].map(([pod, seen]) => [
      pod,
      seen.value ? { value: { ...seen.value, accounts: undefined } } : seen,
    ]),
  ),
});

/** Topics and consumer groups are compared as usual. For that, every password's Secret is taken to be in order. */
export function planMetadataWithoutSecrets(view: ClusterView, gate: Gate): ReturnType<typeof planMetadata> {
  const { desired, observed } = view;
  const { auth } = desired;
  if (!auth) return planMetadata(view, gate);
  const secrets = new Map<string, SecretState>();
  const assume = ({ name, key }: PasswordSource, owner: string): void => {
    const values = new Map(secrets.get(name)?.values).set(key, UNREAD);
    secrets.set(name, { metadata: { name, labels: { [Label.owner]: owner } }, values });
  };
  assume(auth.inner, OWN);
  for (const { owner, entries } of [{ owner: OWN, entries: desired.entries }, ...observed.publications])
    for (const { password } of entries?.users ?? []) assume(password, owner);
  const credentials = {
    format: 1 as const,
    admins: [{ username: auth.admin, password: UNREAD }],
    inner: [{ username: UNREAD, password: UNREAD }],
    active: UNREAD,
  };
  const { part, context } = planMetadata({ ...view, observed: { ...observed, secrets, credentials } }, gate);
  // An application's status depends on its Secrets, and with no list of users every declared one would pass for new.
  const answers = part.tasks?.filter(({ actions }) => actions.some(({ type }) => type === 'annotate')) ?? [];
  const steps = part.steps?.filter(({ what }) => !answers.some((answer) => answer.what === what));
  return { context, part: { ...part, steps, laterRisks: part.laterRisks?.map(({ losses }) => ({ losses })) } };
}
