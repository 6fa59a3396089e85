/** Who gets into an imported cluster: nobody who was kept out before, and every client that needed no login. */
import { Props } from '../support/code';
import { Resource } from './inventory';

/** `roles` are the options of the cluster's servers. */
export function accessOf({ spec }: Resource, hasLogins: boolean, roles: readonly (Props | undefined)[]): Props {
  spec.warn(
    hasLogins
      ? 'asks for logins, so it gets auth: {} and proxy: false; declare its users and their grants before the takeover, or their clients are refused'
      : 'gets auth: false, as its clients have no login, so any pod can read or delete every topic; once it runs, follow docs/tasks/turn-on-auth.md',
  );
  const onHostNetwork = roles.some((role) => role?.hostNetwork);
  if (onHostNetwork)
    spec.warn(
      "gets networkPolicies: false, since with hostNetwork policies need the nodes' addresses; " +
        "write networkPolicies: { nodeCidrs: ['10.0.0.0/16'], clients: 'ANYONE' } with yours",
    );
  return {
    ...(hasLogins ? { auth: {}, proxy: false } : { auth: false }),
    networkPolicies: onHostNetwork ? false : undefined,
  };
}
