import { k8s } from 'cdk8s-plus-27';
import { Construct } from 'constructs';
import { isIP } from 'node:net';
import { AUTHORITY_DAYS, CERTIFICATE_KEY, PRIVATE_KEY, SERVER_DAYS } from '../../model/servers/certificates';
import { CA_KEY } from '../../model/entries/client-info';
import { Topology } from '../../model/desired-state';
import { Annotation, authorityName, Label } from '../../model/names';
import { checkHost, checkName, checkObjectName, placementOf, PlacementProps } from '../support/checks';
import { fail, show } from '../support/diagnostics';
import { lazy, ManagedObject } from '../support/managed-object';
import { objectMeta, ObjectProps } from '../pods/pod-template';
import { checkProps, checkScope, derived } from '../support/props/check-props';

export type TlsMode = 'permissive' | 'enforcing';

/** A cert-manager issuer that puts its own certificate in `ca.crt`, as CA and Vault issuers do. */
export interface IssuerReference {
  readonly name: string;
  /** @default 'Issuer' */
  readonly kind?: string;
  /** @default 'cert-manager.io' */
  readonly group?: string;
}

/** With neither `secretName` nor `issuer`, the engine makes a certificate authority, and renews what that issues. */
export interface TlsOptions {
  /** 'permissive' takes plain text too. A running cluster passes through it on its way to or from 'enforcing'. @default 'enforcing' */
  readonly mode?: TlsMode;
  /** A Secret with `tls.crt`, a PKCS#8 `tls.key` and `ca.crt`. @default '<name>-tls' with an `issuer`, or else the engine's '<name>-authority' */
  readonly secretName?: string;
  /** Has cert-manager fill the Secret. @default none: you fill the one that `secretName` names, or else the engine makes one */
  readonly issuer?: IssuerReference;
  /** A name in the certificate, which the engine checks on every server. @default '<name>.<namespace>.svc' */
  readonly serverName?: string;
  /** The certificate's common name, of at most 64 characters. A Vault issuer's role may ask for one. @default none */
  readonly commonName?: string;
  /** More DNS names and IP addresses for the issuer or the engine to put in the certificate. @default only the cluster's own */
  readonly hosts?: readonly string[];
}

export interface ClusterTlsProps extends TlsOptions, PlacementProps, ObjectProps {
  /** @default the construct's id */
  readonly name?: string;
}

export const TLS_DIRECTORY = '/etc/rocketmq/tls';
/** The start script points this link at a certificate of the pod's own, and at `TLS_DIRECTORY` once that is filled. */
const TLS_LINK = '/tmp/tls';

/** How one role's servers get their certificate. */
export interface ServerTls {
  /** Where the server reads its certificate and its key. */
  readonly directory: string;
  readonly flags: readonly string[];
  readonly annotations: Readonly<Record<string, string>>;
  readonly secret: k8s.SecretVolumeSource;
}

/** One certificate for all the servers of a cluster. Pass it to each as `tls`. */
export class ClusterTls extends Construct {
  readonly namespace: string;
  readonly mode: TlsMode;
  readonly secretName: string;
  readonly serverName: string;
  private readonly names: Set<string>;
  private readonly isGenerated: boolean;
  private days = SERVER_DAYS;
  /**
   * Whether it is there only because of `auth`. Clients are then not told of it.
   * @internal
   */
  _isImplied = false;

  /**
   * What a cluster with `auth` has if it says nothing of `tls`.
   * @internal
   */
  static _implied(scope: Construct, name: string, placement: PlacementProps): ClusterTls {
    const tls = new ClusterTls(scope, 'Tls', derived({ ...placement, name, mode: 'permissive' }));
    tls._isImplied = true;
    return tls;
  }

  constructor(scope: Construct, id: string, props: ClusterTlsProps) {
    super(checkScope(scope, id), id);
    props = checkProps(this, 'ClusterTlsProps', props);
    const { issuer, secretName, commonName, hosts = [] } = props;
    this.isGenerated = !issuer && secretName === undefined;
    checkIssuance(this, props);
    const name = checkName(this, 'the name', props.name ?? id);
    this.namespace = placementOf(this, props).namespace;
    this.mode = props.mode ?? 'enforcing';
    const ownName = this.isGenerated ? authorityName(name) : `${name}-tls`;
    this.secretName = checkObjectName(this, 'tls.secretName', secretName ?? ownName, 'a Secret');
    this.serverName = checkHost(this, 'tls.serverName', props.serverName ?? `${name}.${this.namespace}.svc`);
    for (const host of hosts)
      if (!isIP(host)) checkHost(this, 'an entry of tls.hosts', String(host).replace(/^\*\./, ''));
    this.names = new Set([this.serverName, ...hosts]);
    if (!issuer) return;

    const { kind = 'Issuer', group = 'cert-manager.io' } = issuer;
    const ips = (): string[] => this.hosts.filter((host) => isIP(host));
    new ManagedObject(this, 'Resource', {
      apiVersion: 'cert-manager.io/v1',
      kind: 'Certificate',
      metadata: objectMeta(this, props, `${name}-tls`, this.namespace, { [Label.role]: 'certificate' }),
      spec: {
        secretName: this.secretName,
        issuerRef: { name: checkObjectName(this, 'tls.issuer.name', issuer.name, 'an issuer'), kind, group },
        commonName,
        dnsNames: lazy(() => this.hosts.filter((host) => !isIP(host))),
        ipAddresses: lazy(() => (ips().length > 0 ? ips() : undefined)),
        usages: ['server auth', 'digital signature', 'key encipherment'],
        // The proxy reloads a certificate only when its key has changed too.
        privateKey: { encoding: 'PKCS8', rotationPolicy: 'Always' },
      },
    });
  }

  /** The names and addresses that the certificate should have, given the servers that are declared so far. */
  get hosts(): string[] {
    return [...this.names].sort();
  }

  /** @internal */
  _cover(...hosts: readonly (string | undefined)[]): void {
    for (const host of hosts) if (host) this.names.add(host);
  }

  /**
   * Flags for calls to other servers. While plain text is allowed, some of those may have no certificate yet.
   * @internal
   */
  get _clientFlags(): string[] {
    return [
      '-Dtls.enable=true',
      '-Dtls.test.mode.enable=false',
      `-Dtls.client.authServer=${this.mode === 'enforcing'}`,
      `-Dtls.client.trustCertPath=${TLS_DIRECTORY}/${CA_KEY}`,
    ];
  }

  /**
   * For a cluster in which a renewal may not come, or not be taken up: the certificate lasts as long as its authority.
   * @internal
   */
  _makeLasting(): void {
    this.days = AUTHORITY_DAYS;
  }

  /** @internal */
  get _desired(): Topology['tls'] {
    const { mode, secretName, hosts, days } = this;
    return { mode, secretName, ...(this.isGenerated && { generated: { hosts, days } }) };
  }

  /**
   * Those keys of the Secret, for a pod. Unless it is enforced, the pod does not wait for the engine to make it.
   * @internal
   */
  _volumeSource(keys: readonly string[], canStartWithout = true): k8s.SecretVolumeSource {
    const optional = this.isGenerated && this.mode === 'permissive' && canStartWithout;
    return {
      secretName: this.secretName,
      items: keys.map((key) => ({ key, path: key })),
      optional: optional || undefined,
    };
  }

  /**
   * `canStartWithout` is false for a server that clients check, and that would keep a certificate of its own for good.
   * @internal
   */
  _forServer(canStartWithout: boolean): ServerTls {
    const { mode, secretName, serverName, isGenerated } = this;
    // The authority's key stays out of every pod.
    const secret = isGenerated
      ? this._volumeSource([CERTIFICATE_KEY, PRIVATE_KEY, CA_KEY], canStartWithout)
      : { secretName };
    const directory = secret.optional ? TLS_LINK : TLS_DIRECTORY;
    return {
      directory,
      secret,
      annotations: {
        [Annotation.tls]: mode,
        [Annotation.tlsName]: serverName,
        ...(isGenerated && { [Annotation.tlsGenerated]: 'true' }),
      },
      flags: [
        ...this._clientFlags,
        `-Dtls.server.mode=${mode}`,
        `-Dtls.server.certPath=${directory}/${CERTIFICATE_KEY}`,
        `-Dtls.server.keyPath=${directory}/${PRIVATE_KEY}`,
        // No client is checked against it. A change to this file makes a server reload, whether or not the key is new.
        `-Dtls.server.trustCertPath=${directory}/${CERTIFICATE_KEY}`,
      ],
    };
  }
}

/** Refuses the options that have no effect on a certificate from this source. */
function checkIssuance(scope: Construct, { issuer, secretName, commonName, hosts = [] }: TlsOptions): void {
  if (!issuer && secretName !== undefined && hosts.length > 0)
    fail(scope, 'tls.hosts has no effect on a Secret that you fill; remove it');
  if (!issuer && commonName !== undefined) fail(scope, 'tls.commonName has no effect without an issuer; remove it');
  if (commonName !== undefined && !/^.{1,64}$/.test(commonName))
    fail(scope, `tls.commonName is ${show(commonName)}; give 1 to 64 characters`);
}
