/** Keeps the Secrets in applications' namespaces filled with their users' passwords and the authority's certificate. */
import { CA_KEY } from '../../model/entries/client-info';
import { ClientSecret, clientSecretId, PASSWORD_KEY } from '../../model/entries/client-secrets';
import { Label } from '../../model/names';
import { OWN } from '../../model/records';
import { keyFor } from '../plan/keys';
import { combine, keyed, PlanPart, risking, step } from '../plan/plan';
import { Access } from '../plan/risks';
import { LiveClientSecret, SecretState } from '../state/observed';
import { deadline, errorOf, MINUTE } from '../state/time';
import { MetadataContext } from './context';
import { passwordOf } from './credentials';

export const planClientSecrets = (context: MetadataContext): PlanPart =>
  combine((context.observed.clientSecrets ?? []).map((secret) => planSecret(secret, context)));

function planSecret(secret: LiveClientSecret, context: MetadataContext): PlanPart {
  const { desired, observed } = context;
  const { value: live, problem } = secret.live;
  if (!live) return unfilled(secret, `${problem}; apply the chart that has it and its Role`, context);
  const wanted = {
    [PASSWORD_KEY]: passwordFor(secret, context),
    [CA_KEY]: desired.tls && observed.authorities.get(desired.tls.secretName),
  };
  const changes = Object.entries(wanted).filter(
    (entry): entry is [string, string] => entry[1] !== undefined && entry[1] !== live.values.get(entry[0]),
  );
  if (changes.length === 0) return {};

  const key = keyFor('clientSecret', secret.owner, clientSecretId(secret));
  const error = secret.owner === OWN ? undefined : errorOf(key, observed);
  const pause = deadline(key, MINUTE, observed);
  // An application's Secret that cannot be written must not keep the cluster from converging.
  if (error !== undefined && !pause.expired) return combine([pause, unfilled(secret, error, context)]);
  return keyed(key, planFilling(secret, live, changes, context));
}

export const accessBy = ({ namespace, user }: ClientSecret, owner: string): Access => ({
  kind: 'password',
  subject: 'namespace',
  name: namespace,
  what: `gets the password of user ${user}`,
  ...(owner !== OWN && { owner }),
});

function planFilling(
  secret: LiveClientSecret,
  { metadata, values }: SecretState,
  changes: readonly [string, string][],
  { findings }: MetadataContext,
): PlanPart {
  const { namespace, user, owner } = secret;
  const what = `Secret ${clientSecretId(secret)}`;
  const keys = changes.map(([key]) => key);
  const contents = keys.map((key) => (key === CA_KEY ? 'the authority' : `the password of ${user}`)).join(' and ');
  if (owner !== OWN) findings.delays.push({ owner, text: `${what} is being filled` });
  const isNewReader = keys.includes(PASSWORD_KEY) && !values.has(PASSWORD_KEY);
  // A pod starts as soon as its Secret has the password, and its first send must not be turned away.
  const isEarly =
    user !== undefined && keys.includes(PASSWORD_KEY) && findings.differs({ kind: 'users', name: user, owner });
  const filled = Object.fromEntries([...values, ...changes]);
  return risking(
    { grants: isNewReader ? [accessBy(secret, owner)] : [] },
    step(
      values.size === 0 ? 'create' : 'change',
      `${what}: ${contents}`,
      '',
      isEarly ? [] : [{ type: 'fillSecret', namespace, metadata, values: filled }],
    ),
  );
}

/**
 * The Secret may belong to a chart that is deployed later, so this holds up no change of the cluster. An application
 * that has been told "applied" keeps that answer, since this engine may only lack the reconciler's rights.
 */
function unfilled(secret: LiveClientSecret, why: string, { observed, findings }: MetadataContext): PlanPart {
  const { owner, live } = secret;
  const text = `Secret ${clientSecretId(secret)} cannot be kept up to date: ${why}`;
  const { hash, status } = observed.publications.find((publication) => publication.owner === owner) ?? {};
  if (owner === OWN || (!live.value && status?.hash === hash && status?.state !== 'applying')) return { notes: [text] };
  findings.delays.push({ owner, text });
  return {};
}

/** An application gets only the password of a user that is its own, and only from a Secret that is its own. */
function passwordFor({ user, owner }: LiveClientSecret, context: MetadataContext): string | undefined {
  const { desired, observed, catalog, findings } = context;
  const declared = user === undefined ? undefined : catalog.users.get(user);
  if (declared?.owner !== owner || declared.lacksPassword) return undefined;
  const { password } = declared.entry;
  const { value } = passwordOf(password, observed);
  const labels = observed.secrets.get(password.name)?.metadata.labels ?? {};
  const isGenerated =
    password.generated && labels[Label.role] === 'password' && labels[Label.cluster] === desired.cluster;
  if (value === undefined || owner === OWN || isGenerated || labels[Label.owner] === owner) return value;
  const cure = `label it ${Label.owner}=${owner}, or set copySecrets: false`;
  findings.objections.push({ owner, text: `Secret ${password.name} is not this chart's, so it gets no copy; ${cure}` });
  return undefined;
}
