/**
 * Opens a kubeconfig as kubectl does. The client library does TLS, proxies and auth providers. Its loader
 * is not used: it refuses a file for one broken entry, and knows neither `tokenFile` nor the proxy variables.
 */
import { RequestOptions } from 'node:https';
import { messageOf } from '../../support/text';
import { ClusterAccess, WithLogin } from '../access';
import { endpointOf } from './endpoint';
import { ExecPlugin } from './exec-plugin';
import { explained, isUnauthorized, LoginError } from './failures';
import { impersonationHeaders, isSameLogin, logIn, Login, LoginSources } from './login';
import { select } from './selection';
import { KubeSettings, Machine, thisMachine } from './settings';
import { Transport } from './transport';

export type { KubeSettings } from './settings';

type Connect = (login: Login) => Promise<RequestOptions>;

/** Pods are reached through the API server's port-forward and nothing else. */
export async function kubeconfigAccess(
  settings: KubeSettings,
  machine: Machine = thisMachine(),
): Promise<ClusterAccess> {
  const selection = select(settings, machine);
  const endpoint = endpointOf(selection, machine.env);
  const transport = await Transport.to(endpoint);
  const { cluster, user, places } = selection;
  const sources: LoginSources = {
    plugin: user.exec ? ExecPlugin.of(user.exec, cluster, machine.env) : undefined,
    authProvider: user['auth-provider'] ? transport.authProvider(user['auth-provider']) : undefined,
  };

  async function authenticate(connect: Connect): Promise<{ login: Login; options: RequestOptions }> {
    try {
      const login = endpoint.takesLogin ? await logIn(user, sources) : {};
      const { authorization } = login;
      const headers = { ...impersonationHeaders(user), ...(authorization && { authorization }) };
      return { login, options: { ...(await connect(login)), headers } };
    } catch (error) {
      throw new LoginError(`cannot log in as ${places.user}: ${messageOf(error)}; get kubectl to work with it first`);
    }
  }

  const withLoginOver =
    (connect: Connect): WithLogin =>
    async (attempt) => {
      const fail = async (error: unknown): Promise<never> => {
        throw await explained(error, endpoint);
      };
      const first = await authenticate(connect);
      return attempt(first.options).catch(async (error: unknown) => {
        if (!isUnauthorized(error)) return fail(error);
        first.login.forget?.();
        const second = await authenticate(connect);
        // The API server has not acted on a request whose login it refused, so even a write may be sent again.
        return isSameLogin(first.login, second.login) ? fail(error) : attempt(second.options).catch(fail);
      });
    };

  const shared: Connect = (login) => transport.sharedOptions(login);
  const own: Connect = (login) => transport.options(login);
  return {
    server: endpoint.server,
    credentials: async () => (await authenticate(shared)).options,
    withLogin: withLoginOver(shared),
    dial: (pod, port) => transport.forward(pod, port, withLoginOver(own)),
  };
}
