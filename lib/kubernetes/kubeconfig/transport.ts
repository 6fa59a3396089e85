/** The part of the work that the Kubernetes client library does: TLS, proxies and auth providers. */
import { OutgoingHttpHeaders } from 'node:http';
import { RequestOptions } from 'node:https';
import { Duplex } from 'node:stream';
import { createSecureContext, rootCertificates } from 'node:tls';
import type { ClientOptions } from 'ws';
import { messageOf } from '../../support/text';
import { PodAddress, WithLogin } from '../access';
import type * as ClientNode from '../client-node.mjs' with { 'resolution-mode': 'import' };
import { REQUEST_TIMEOUT_MS } from '../http';
import { FORWARD_PROTOCOL, forwardedStream } from '../port-forward';
import { Endpoint } from './endpoint';
import { User } from './entries';
import { Login } from './login';

type Library = typeof ClientNode;

/** A kubelet forwards 32 KiB in one message. */
const MOST_FORWARDED_AT_ONCE = 16 * 1024 * 1024;

export class Transport {
  private shared?: { readonly login: Login; readonly options: Promise<RequestOptions> };

  static async to(endpoint: Endpoint): Promise<Transport> {
    return new Transport(await import('../client-node.mjs'), endpoint);
  }

  private constructor(
    private readonly library: Library,
    private readonly endpoint: Endpoint,
  ) {}

  /** Requests share their connections for as long as the certificate stays the same. */
  sharedOptions(login: Login): Promise<RequestOptions> {
    if (!this.shared || this.shared.login.cert !== login.cert || this.shared.login.key !== login.key)
      this.shared = { login, options: this.options(login) };
    return this.shared.options;
  }

  /** Options with an agent of their own, whose connections all show this certificate. */
  async options({ cert, key }: Login): Promise<RequestOptions> {
    const { proxy, ca, skipsVerification } = this.endpoint;
    // Behind a proxy, a bad pair would throw where nothing can catch it.
    if (cert) createSecureContext({ cert, key });
    // The time-out ends a wait for the proxy. The SOCKS agent has its own, and would apply this one to port-forwards.
    const options: RequestOptions = { ca, cert, key, timeout: isSocks(proxy) ? undefined : REQUEST_TIMEOUT_MS };
    await this.config().applyToHTTPSOptions(options);
    // kubectl checks an HTTPS proxy against the cluster's CA.
    const proxyRequestOptions = { ca: ca && [...rootCertificates, ca], rejectUnauthorized: !skipsVerification };
    // The library's agent would shake hands again for every request.
    Object.assign(options.agent ?? {}, { keepAlive: true, proxyRequestOptions });
    return options;
  }

  /** The library keeps the provider's token, and renews it where it can. */
  authProvider(authProvider: NonNullable<User['auth-provider']>): () => Promise<string> {
    const config = this.config({ ...authProvider, config: authProvider.config ?? {} });
    return async () => {
      const headers: OutgoingHttpHeaders = {};
      try {
        await config.applyToHTTPSOptions({ headers });
        if (typeof headers.Authorization === 'string') return headers.Authorization;
      } catch (error) {
        throw new Error(`its auth-provider ${authProvider.name} failed (${messageOf(error).split('\n')[0]})`);
      }
      throw new Error(`its auth-provider ${authProvider.name} has no valid token`);
    };
  }

  forward({ namespace, name }: PodAddress, port: number, withLogin: WithLogin): Duplex {
    const path = `/api/v1/namespaces/${encodeURIComponent(namespace)}/pods/${encodeURIComponent(name)}/portforward`;
    const url = `${this.endpoint.server.replace(/^http/, 'ws')}${path}?ports=${port}`;
    return forwardedStream((attach) =>
      withLogin((options) => {
        const limits = { maxPayload: MOST_FORWARDED_AT_ONCE, perMessageDeflate: false };
        return attach(new this.library.WebSocket(url, FORWARD_PROTOCOL, { ...(options as ClientOptions), ...limits }));
      }),
    );
  }

  private config(authProvider?: object): ClientNode.KubeConfig {
    const { server, proxy, tlsServerName, skipsVerification } = this.endpoint;
    const config = new this.library.KubeConfig();
    config.loadFromClusterAndUser(
      {
        name: 'cluster',
        server,
        tlsServerName,
        // The library wants this for plain HTTP too.
        skipTLSVerify: skipsVerification || server.startsWith('http:'),
        // With the `h`, the proxy looks the name up, as it does for kubectl.
        proxyUrl: proxy?.href.replace(/^socks5:/, 'socks5h:'),
      },
      { name: 'user', authProvider },
    );
    return config;
  }
}

const isSocks = (proxy: URL | undefined): boolean => proxy?.protocol.startsWith('socks') === true;
