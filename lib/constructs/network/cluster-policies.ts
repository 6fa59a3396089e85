/** Keeps one cluster's NetworkPolicy objects in step with its servers, in whatever order those are declared. */
import { Construct } from 'constructs';
import { clusterId, ClusterRef } from '../../model/desired-state';
import { Label, Role } from '../../model/names';
import { Labels, objectMeta, ObjectProps } from '../pods/pod-template';
import { ControllerQuorum } from '../servers/controller-quorum';
import { NameServiceCluster } from '../servers/name-service-cluster';
import { Traits } from '../servers/traits';
import { choicesText } from '../support/choices';
import { Registry, warn } from '../support/diagnostics';
import { lazy, ManagedObject } from '../support/managed-object';
import { egressOf, egressOfReconciler } from './egress-rules';
import { checkPolicyOptions, NetworkPolicyOptions, Peers } from './policy-options';
import {
  admitsAnyClient,
  brokerRules,
  controllerRules,
  ingressOf,
  nameServerRules,
  Network,
  podsOf,
  proxyRules,
  Rule,
} from './policy-rules';

interface GuardedProps extends ObjectProps {
  readonly nameService?: NameServiceCluster;
  readonly auth?: object | boolean;
  readonly proxy?: boolean;
  readonly networkPolicies?: NetworkPolicyOptions | boolean;
}

interface GuardedCluster extends Construct {
  readonly ref: ClusterRef;
  readonly props: GuardedProps;
  readonly controllers?: ControllerQuorum;
  readonly traits: Traits;
  readonly hasProxy: boolean;
  readonly nameServerAddress: string;
  neighbours(): GuardedCluster[];
  protectAll(scope: Construct): void;
}

interface GuardedDashboard {
  readonly name: string;
  readonly selector: Labels;
  readonly clients: Peers;
}

interface Declared {
  /** Holds the objects, and nothing else. */
  readonly scope: Construct;
  readonly metadata: ObjectProps;
  readonly options?: NetworkPolicyOptions;
  readonly isDefault: boolean;
}

const CALLERS: Role[] = ['broker', 'proxy', 'dashboard', 'reconciler'];

export class ClusterPolicies {
  private declared?: Declared;
  private readonly dashboards: GuardedDashboard[] = [];

  constructor(private readonly cluster: GuardedCluster) {}

  get areOn(): boolean {
    return this.declared !== undefined;
  }

  /** Undefined if the policies close only the ports that no client uses, or if there are none. */
  get options(): NetworkPolicyOptions | undefined {
    return this.declared?.options;
  }

  get keepClientsFromBrokers(): boolean {
    return !admitsAnyClient(this.declared?.options);
  }

  /** Does what the cluster's own `networkPolicies` says. */
  followProps(): void {
    const { props } = this.cluster;
    const { networkPolicies: given, auth, proxy } = props;
    if (given === false) return;
    const closesAll = given === true || Boolean(auth && proxy);
    const options = typeof given === 'object' ? given : closesAll ? {} : undefined;
    const scope = new Construct(this.cluster, 'NetworkPolicies');
    this.declare({ scope, metadata: props, options, isDefault: given === undefined });
  }

  /** Policies that the user gives take the place of the default ones. Beside others of the user's, they collide. */
  declare(declared: Declared): void {
    const { scope, options = {} } = declared;
    checkPolicyOptions(scope, options);
    if (this.declared?.isDefault) withdraw(this.declared.scope);
    this.declared = declared;
    scope.node.addValidation({ validate: () => this.review(declared) });
    this.update();
  }

  addDashboard(dashboard: GuardedDashboard): void {
    this.dashboards.push(dashboard);
    this.update();
  }

  /** Adds the policies that are missing. A server with nothing to close gets none, since a policy also opens. */
  update(): void {
    const { declared, cluster } = this;
    if (!declared) return;
    const { scope, metadata, options } = declared;
    const { ref } = cluster;
    const addPolicy = (name: string, spec: object): void => {
      if (scope.node.tryFindChild(name)) return;
      const labels = { [Label.role]: 'network-policy', [Label.cluster]: ref.cluster };
      new ManagedObject(scope, name, {
        apiVersion: 'networking.k8s.io/v1',
        kind: 'NetworkPolicy',
        metadata: objectMeta(scope, metadata, name, ref.namespace, labels),
        spec,
      });
    };
    const add = (name: string, matchLabels: Labels, rules: (network: Network) => Rule[]): void =>
      addPolicy(name, {
        podSelector: { matchLabels },
        policyTypes: ['Ingress'],
        ingress: lazy(() => ingressOf(rules(this.network(options)))),
      });
    const addEgress = (name: string, podSelector: object, rules: (network: Network) => object[]): void =>
      addPolicy(`${name}-egress`, {
        podSelector,
        policyTypes: ['Egress'],
        egress: lazy(() => rules(this.network(options))),
      });
    const ofRole = (role: Role): Labels => ({ [Label.role]: role, [Label.cluster]: ref.cluster });
    const [nameServers, controllers] = [selectorOf(cluster.props.nameService), selectorOf(cluster.controllers)];

    if (nameServers && this.keepClientsFromBrokers) add(`${ref.cluster}-namesrv`, nameServers, nameServerRules);
    if (controllers) add(`${ref.cluster}-controller`, controllers, controllerRules);
    add(`${ref.cluster}-broker`, ofRole('broker'), brokerRules);
    if (options) add(`${ref.cluster}-proxy`, ofRole('proxy'), proxyRules);
    for (const { name, selector, clients } of this.dashboards) add(name, selector, () => [{ from: clients }]);
    if (options?.egress) {
      addEgress(ref.cluster, podsOf(this.network(options), ref, CALLERS).podSelector ?? {}, egressOf);
      addEgress(`${ref.cluster}-reconciler`, { matchLabels: ofRole('reconciler') }, egressOfReconciler);
      if (nameServers) addEgress(`${ref.cluster}-namesrv`, { matchLabels: nameServers }, egressOf);
      if (controllers) addEgress(`${ref.cluster}-controller`, { matchLabels: controllers }, egressOf);
    }
    cluster.protectAll(scope);
  }

  private network(options: NetworkPolicyOptions | undefined): Network {
    const { cluster } = this;
    const neighbours = cluster.neighbours().map(({ ref }) => ref);
    const { nameService } = cluster.props;
    return {
      own: cluster.ref,
      neighbours,
      nameServers: selectorOf(nameService),
      outsideNameServers: nameService ? [] : cluster.nameServerAddress.split(';'),
      controllers: selectorOf(cluster.controllers),
      options,
    };
  }

  /** Gives the reasons for which these policies would cut servers or outside clients off, and warns of other clients. */
  private review({ scope, options }: Declared): string[] {
    const { cluster } = this;
    const { clients, nodeCidrs = [] } = options ?? {};
    const closesNameServers = this.keepClientsFromBrokers && cluster.props.nameService !== undefined;
    const affected = cluster
      .neighbours()
      .filter(({ controllers }) => closesNameServers || (controllers && controllers === cluster.controllers));
    const all = [cluster, ...affected];

    const onNodes = all.find(({ traits }) => traits.onHostNetwork || traits.isDirect);
    const needsNodes = onNodes !== undefined && nodeCidrs.length === 0;
    const gaps = [
      ...(needsNodes ? [nodeChoices(onNodes.ref, options)] : []),
      ...(cluster.traits.isDirect ? gapsOfExposedBrokers(options) : []),
    ];

    const cutOff = options && clients === undefined && all.find(({ hasProxy }) => !hasProxy);
    if (cutOff && gaps.length === 0) {
      const cure = "name them in networkPolicies.clients, or write clients: 'ANYONE' there";
      warn(
        scope,
        `cluster ${clusterId(cutOff.ref)} has no proxy, and these policies admit none of its clients; ${cure}`,
      );
    }
    return gaps;
  }
}

const selectorOf = (servers?: NameServiceCluster | ControllerQuorum): Labels | undefined =>
  servers?._servers.role.spec.selector;

function gapsOfExposedBrokers(options: NetworkPolicyOptions | undefined): string[] {
  const { clients, egress } = options ?? {};
  const admitsOutsiders = admitsAnyClient(options) || (clients !== 'ANYONE' && clients?.some((one) => one.ipBlock));
  return [
    !admitsOutsiders &&
      'externalAccess exposes the brokers, and these policies admit no outside client; ' +
        "write networkPolicies: { clients: [{ ipBlock: { cidr: '10.0.0.0/8' } }] } with your clients' addresses, or set it to false",
    egress?.length === 0 &&
      'externalAccess exposes the brokers, so servers call them at their outside addresses; allow those in networkPolicies.egress',
  ].filter((gap) => gap !== false);
}

function withdraw(scope: Construct): void {
  for (const object of ManagedObject.within(scope)) {
    Registry.of(scope).release(object);
    object.leaveOut();
  }
  scope.node.scope?.node.tryRemoveChild(scope.node.id);
}

function nodeChoices(ref: ClusterRef, options: NetworkPolicyOptions | undefined): string {
  const asBefore = options ? '' : ", clients: 'ANYONE', scrapers: 'ANYONE'";
  const problem =
    `with hostNetwork or exposed brokers, the servers of ${clusterId(ref)} call each other from the nodes' addresses, ` +
    'which network policies would turn away unless you give networkPolicies.nodeCidrs';
  return choicesText(problem, [
    [
      `networkPolicies: { nodeCidrs: ['10.0.0.0/16']${asBefore} },`,
      "With your nodes' addresses. No policy covers a pod on the host's network.",
    ],
    ['networkPolicies: false,', 'Any pod may read every message from the replication port, and call the controllers.'],
  ]);
}
