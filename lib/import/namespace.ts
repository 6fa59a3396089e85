/** One namespace's resources, as one chart. The operator ties them together by namespace too. */
import { Chart } from 'cdk8s';
import { ControllerQuorum } from '../constructs/servers/controller-quorum';
import { Dashboard } from '../constructs/servers/dashboard';
import { NameServiceCluster } from '../constructs/servers/name-service-cluster';
import { RocketMQCluster } from '../constructs/cluster/rocketmq-cluster';
import { TopicTransfer } from '../constructs/messaging/topic-transfer';
import { accessOf } from './access';
import { brokerOf } from './broker';
import { Code, Props } from '../support/code';
import { ImportContext } from './context';
import { Declared, Draft } from './draft';
import { Field } from './field';
import { Resource } from './inventory';
import { readOptional, readStruct, STRINGS } from './kubernetes-values';
import { controllerOptions, nameServiceOptions } from './servers';

type Cluster = Declared<RocketMQCluster>;

export function importNamespace(namespace: string, draft: Draft, context: ImportContext): void {
  const { inventory } = context;
  const [brokers, consoles, transfers] = [
    inventory.list('Broker', namespace),
    inventory.list('Console', namespace),
    inventory.list('TopicTransfer', namespace),
  ];
  const nameServices = inventory.list('NameService', namespace);
  const controllers = inventory.list('Controller', namespace);
  if (brokers.length === 0)
    for (const { spec } of [...consoles.splice(0), ...transfers.splice(0)])
      spec.drop('it needs the Broker of its namespace; import them together');
  const [first] = [...brokers, ...nameServices, ...controllers];
  if (!first) return;

  const chart = draft.chart(namespace, first.root);
  const clusters = addClusters(brokers, { nameServices, controllers }, chart, draft, context);

  const idFor = ({ name, kind }: Resource): string =>
    chart.construct.node.tryFindChild(name) ? `${name}-${kind.toLowerCase()}` : name;
  for (const one of nameServices)
    draft.add(
      chart,
      'names',
      'NameServiceCluster',
      NameServiceCluster,
      idFor(one),
      nameServiceOptions(one, context),
      one.root,
    );
  for (const one of controllers) {
    if (clusters.length > 0) one.spec.drop('no Broker uses it');
    else
      draft.add(
        chart,
        'quorum',
        'ControllerQuorum',
        ControllerQuorum,
        idFor(one),
        controllerOptions(one, context),
        one.root,
      );
  }
  for (const one of consoles)
    draft.add(chart, 'dashboard', 'Dashboard', Dashboard, idFor(one), dashboardProps(one, clusters), one.root);
  for (const one of transfers) addTransfer(one, idFor(one), clusters, chart, draft);
}

/** The NameServices and Controllers that no cluster has taken yet. */
interface UnusedServers {
  readonly nameServices: Resource[];
  readonly controllers: Resource[];
}

/** Adds a cluster for each Broker, and takes the servers that those clusters run out of `unused`. */
function addClusters(
  brokers: readonly Resource[],
  unused: UnusedServers,
  chart: Declared<Chart>,
  draft: Draft,
  context: ImportContext,
): Cluster[] {
  const clusters: Cluster[] = [];
  let quorum: Props | undefined;
  for (const broker of brokers) {
    const { mode, nameServers, hasLogins, cluster, brokers: options } = brokerOf(broker, context);
    // The first cluster that needs them runs the name servers. Each gets controllers of its own.
    const owner = clusters.find(({ construct }) => construct.nameService);
    const runsNameServers = !nameServers && !owner;
    const nameService = runsNameServers ? unused.nameServices.shift() : undefined;
    const isControlled = mode === 'CONTROLLER';
    if (isControlled) quorum ??= takeController(unused, context);
    if (runsNameServers && !nameService)
      broker.spec.warn('has no NameService among the files, and gets three name servers');
    if (isControlled && !quorum) broker.spec.warn('has no Controller among the files, and gets three controllers');
    const roles = {
      nameService: nameService && nameServiceOptions(nameService, context),
      controllers: isControlled ? quorum : undefined,
      brokers: options,
    };
    const props = withSharedVersion({
      nameServers: nameServers ?? addressesOf(owner),
      ...accessOf(broker, hasLogins, Object.values(roles)),
      ...cluster,
      ...roles,
    });
    clusters.push(draft.add(chart, 'mq', 'RocketMQCluster', RocketMQCluster, broker.name, props, broker.root));
  }
  return clusters;
}

function takeController({ controllers }: UnusedServers, context: ImportContext): Props | undefined {
  const controller = controllers.shift();
  return controller && controllerOptions(controller, context);
}

const addressesOf = (owner: Cluster | undefined): Code | undefined =>
  owner?.refer('.nameService?.addresses', owner.construct.nameService?.addresses);

/** Says a version once if every role has it. */
function withSharedVersion(props: Props): Props {
  const roles = ['nameService', 'controllers', 'brokers'].flatMap((key) =>
    props[key] ? [[key, props[key] as Props] as const] : [],
  );
  const [version, other] = new Set(roles.map(([, role]) => role.version ?? role.image ?? null));
  if (other !== undefined || version !== roles[0]?.[1].version) return props;
  return {
    version,
    ...props,
    ...Object.fromEntries(roles.map(([key, role]) => [key, { ...role, version: undefined }])),
  };
}

function dashboardProps({ spec }: Resource, [cluster]: readonly Cluster[]): Props {
  const deployment = spec.get('consoleDeployment');
  spec.get('nameServers').drop("a dashboard takes its cluster's name servers");
  for (const key of ['apiVersion', 'kind', 'status']) deployment.get(key).ignore();
  for (const key of ['name', 'namespace'])
    deployment.get('metadata', key).drop('it comes from the Console, as under the operator');
  const pod = deployment.get('spec');
  if (pod.isEmpty) pod.expected("the console's Deployment spec");
  return {
    cluster: cluster?.refer(),
    labels: readOptional(deployment.get('metadata', 'labels'), STRINGS),
    annotations: readOptional(deployment.get('metadata', 'annotations'), STRINGS),
    deploymentSpec: cluster?.construct._state.auth
      ? pod.drop("under auth a dashboard is a Super user, so it gets the library's own pod, which asks for a login")
      : readStruct(pod, 'k8s.DeploymentSpec'),
  };
}

function addTransfer(
  { spec, root }: Resource,
  id: string,
  clusters: readonly Cluster[],
  chart: Declared<Chart>,
  draft: Draft,
): void {
  const find = (field: Field): (() => Code) | undefined => {
    const name = field.text()?.trim();
    for (const cluster of clusters) {
      const { brokerGroups } = cluster.construct;
      const index = brokerGroups.findIndex((group) => group.name === name);
      if (index >= 0) return () => cluster.refer(`.brokerGroups[${index}]!`, brokerGroups[index]);
      if (cluster.construct.name === name) return () => cluster.refer();
    }
    field.warn('names no cluster or group among the files');
    return undefined;
  };
  const [source, target] = [find(spec.get('sourceCluster')), find(spec.get('targetCluster'))];
  if (!source || !target) return spec.drop('its source and its target must both be in the chart');
  const topic = spec.get('topic').text() ?? spec.get('topic').expected("the topic's name");
  draft.add(chart, 'transfer', 'TopicTransfer', TopicTransfer, id, { topic, source: source(), target: target() }, root);
}
