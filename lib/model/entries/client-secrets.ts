/**
 * A Secret in an application's namespace, which the engine fills with a user's password and the authority's certificate.
 * The application's chart makes it empty, with a Role that lets the reconciler write just that one.
 */
import * as z from 'zod/mini';

export const PASSWORD_KEY = 'password';
export const MOST_CLIENT_SECRETS = 1000;

const Name = z.string().check(z.regex(/^[a-z0-9][a-z0-9.-]{0,252}$/));

export const ClientSecret = z.object({ namespace: Name, name: Name, user: z.optional(z.string()) });
export type ClientSecret = z.infer<typeof ClientSecret>;

export const clientSecretId = ({ namespace, name }: ClientSecret): string => `${namespace}/${name}`;

/** The Secret says this of itself, so that no chart can have another's Secret overwritten by naming it. */
export const sourceOf = (
  { namespace, cluster }: { namespace: string; cluster: string },
  user: string | undefined,
): string => [namespace, cluster, ...(user === undefined ? [] : [user])].join('/');
