/** What a chart declares for a cluster that someone else runs. */
import * as z from 'zod/mini';
import { hashOf } from '../support/hash';
import { DesiredState } from './desired-state';
import { Entries, UserEntry } from './entries/entries';
import { PROXY_GROUP, PROXY_TOPIC } from './entries/system-entries';
import { Publication } from './publication';

export const EXTERNAL_ROLE = 'external';
export const EXTERNAL_PREFIX = 'rocketmq-external-';
export const EXTERNAL_KEY = 'external.json';
export const EXTERNAL_FORMAT = 1;
export const DEFAULT_ENV_PREFIX = 'ROCKETMQ';

const Names = z.array(z.string());

/** It is beside the index of an `ExternalCluster`, and holds no secret. */
export const ExternalSettings = z.object({
  format: z.literal(EXTERNAL_FORMAT),
  nameServers: z.string(),
  clusterName: z.optional(z.string()),
  /** What the names of the variables with the login and the passwords start with. Absent without auth. */
  envPrefix: z.optional(z.string()),
  tls: z.optional(
    z.object({ ca: z.optional(z.string()), serverName: z.optional(z.string()), insecure: z.optional(z.boolean()) }),
  ),
  /** The entries that it may take over. A name may end in `*`. */
  adopt: z.object({ topics: Names, consumerGroups: Names, users: Names }),
  /** The broker groups that are gone for good. */
  removedBrokerGroups: Names,
});
export type ExternalSettings = z.infer<typeof ExternalSettings>;

/** One chart's entries, with what it may do to bring them about. */
export interface Declaration extends Pick<ExternalSettings, 'adopt' | 'removedBrokerGroups'> {
  /** The name under which the cluster records what this chart has made. */
  readonly owner: string;
  readonly entries: Entries;
  /** Whether the chart was written for another cluster, whose broker groups and auth this one need not have. */
  readonly isGuest?: boolean;
}

export type ExternalState = Declaration & ExternalSettings;

export const externalName = (owner: string): string => EXTERNAL_PREFIX + hashOf(owner).slice(0, 10);

/** Applying this removes what the chart has made, as far as the removal policies allow. */
export const withNoEntries = <T extends Declaration>(declaration: T): T => ({
  ...declaration,
  entries: { topics: [], consumerGroups: [], users: [] },
});

/** A chart's entries, without those that only its own servers need: the admin, and the proxy's and the dashboard's. */
export function portableEntriesOf(chart: DesiredState | Publication): Entries {
  const { topics, consumerGroups, users } = chart.entries;
  const admin = 'auth' in chart ? chart.auth?.admin : undefined;
  const isOfServers = ({ name, type, password }: UserEntry): boolean =>
    name === admin || (type === 'Super' && password.generated === true && /-(proxy|dashboard)$/.test(name));
  return {
    topics: topics.filter(({ name }) => name !== PROXY_TOPIC),
    consumerGroups: consumerGroups.filter(({ name }) => name !== PROXY_GROUP),
    users: users.filter((user) => !isOfServers(user)),
  };
}

export const passwordVariable = (envPrefix: string, user: string): string =>
  `${envPrefix}_PASSWORD_${user.toUpperCase().replace(/[^A-Z0-9]/g, '_')}`;

/** Names a directory with a file for each user. */
export const passwordsDirVariable = (envPrefix: string): string => `${envPrefix}_PASSWORDS_DIR`;
