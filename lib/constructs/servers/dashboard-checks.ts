/** Whoever gets into the dashboard has the whole cluster, so the chart must say who does. */
import { IConstruct } from 'constructs';
import { some } from '../../support/text';
import { Peers } from '../network/policy-options';
import { checkImage, warnIfFloating } from '../pods/release';
import { choicesText } from '../support/choices';
import { fail, show } from '../support/diagnostics';

export function checkDashboardImage(scope: IConstruct, image: string): string {
  warnIfFloating(scope, checkImage(scope, image));
  if (/(rocketmq-dashboard:v?1\.|rocketmq-console[^/]*:)[^/]*$/.test(image.replace(/@.*/, '')))
    fail(
      scope,
      `image is ${show(image)}, which reads other settings and would find no name server; use rocketmq-dashboard 2.1.0, or give deploymentSpec`,
    );
  return image;
}

export function checkLoginsAreAdmins(scope: IConstruct, logins: readonly { name: string; admin: boolean }[]): void {
  const limited = logins.filter(({ admin }) => !admin).map(({ name }) => show(name));
  if (limited.length === 0) return;
  fail(
    scope,
    `admin is not true for ${some(limited)}, but dashboard 2.1.0 lets every login read RocketMQ's passwords and create users; ` +
      'write admin: true for someone who may be a Super user, and remove any other login',
  );
}

export function checkSpecHasLogin(
  scope: IConstruct,
  { deploymentSpec, specHasLogin }: { deploymentSpec?: object; specHasLogin?: boolean },
  hasAuth: boolean,
): void {
  if (!deploymentSpec && specHasLogin) fail(scope, 'specHasLogin has no effect without deploymentSpec; remove it');
  if (!deploymentSpec || !hasAuth || specHasLogin) return;
  fail(
    scope,
    "under auth the dashboard acts as a Super user, and deploymentSpec's pod asks for a login only if that spec says so; " +
      'remove deploymentSpec, or give it logins of your own and write specHasLogin: true',
  );
}

export function checkIngressTls(
  scope: IConstruct,
  { tlsSecretName, tlsEndsElsewhere }: { tlsSecretName?: string; tlsEndsElsewhere?: boolean },
): void {
  if (tlsSecretName || tlsEndsElsewhere) return;
  fail(
    scope,
    choicesText("ingress has no TLS, so the dashboard's passwords would cross the network in clear text", [
      ["tlsSecretName: 'dashboard-tls',", "With the Secret that has the host's certificate."],
      ['tlsEndsElsewhere: true,', 'Browsers reach it only by HTTPS, which something in front of it ends.'],
    ]),
  );
}

export function clientGaps({ ingress, clients }: { ingress?: object; clients?: Peers }, hasPolicy: boolean): string[] {
  if (!hasPolicy && Array.isArray(clients))
    return ["the dashboard's clients limit nobody, since networkPolicies is false; remove one of the two"];
  if (!hasPolicy || !ingress || clients !== undefined) return [];
  return [
    choicesText(
      'the dashboard has an ingress and no clients, so its network policy would turn the ingress controller away',
      [
        [
          "clients: [{ namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': 'ingress-nginx' } } }],",
          "With your ingress controller's namespace, or an ipBlock for one that is no pod.",
        ],
        ["clients: 'ANYONE',", 'Any pod reaches its login page.'],
      ],
    ),
  ];
}
