import { Duration } from 'cdk8s';
import { Construct } from 'constructs';
import { membersOf, Transfer } from '../../model/desired-state';
import { nameProblem } from '../../model/entries/entry-names';
import { BrokerGroup } from '../servers/broker-group';
import { fail, show } from '../support/diagnostics';
import { wholeSeconds } from '../support/durations';
import { RocketMQCluster } from '../cluster/rocketmq-cluster';
import { checkProps, checkScope } from '../support/props/check-props';

export interface TopicTransferProps {
  /** A topic, declared or not, or its name. @default the construct's id */
  readonly topic?: string | { readonly name: string };
  /** A group, or all the groups of a cluster. */
  readonly source: BrokerGroup | RocketMQCluster;
  /** Another cluster must be in the same namespace, and use the same name servers. */
  readonly target: BrokerGroup | RocketMQCluster;
  /** How long consumers get to finish on the source. After that the transfer is undone. @default Duration.hours(3) */
  readonly timeout?: Duration;
}

const groupsOf = (place: BrokerGroup | RocketMQCluster): readonly BrokerGroup[] =>
  'brokerGroups' in place ? place.brokerGroups : [place];

/** Moves a topic to other brokers. Its messages are not copied: consumers read them where they are, and then it goes from there. */
export class TopicTransfer extends Construct {
  constructor(scope: Construct, id: string, props: TopicTransferProps) {
    super(checkScope(scope, id), id);
    props = checkProps(this, 'TopicTransferProps', props);
    const topic = typeof props.topic === 'object' ? props.topic.name : (props.topic ?? id);
    const [sources, targets] = [groupsOf(props.source), groupsOf(props.target)];
    const [from, to] = [sources[0]?._state, targets[0]?._state];
    if (!from || !to) fail(this, 'source and target must each be a BrokerGroup or a RocketMQCluster');
    const problem = nameProblem('topics', topic, from.ref.cluster, new Set(sources.map(({ name }) => name)));
    if (problem) fail(this, `topic ${show(topic)} ${problem}`);
    // A cluster as the target of one of its own groups means the other groups.
    const kept = 'brokerGroups' in props.target ? targets.filter((group) => !sources.includes(group)) : targets;
    const left = sources.filter((group) => !kept.includes(group));
    if (kept.length === 0 || left.length === 0) fail(this, 'source and target are the same; give two different places');
    if (!from.sharesNameServersWith(to)) {
      fail(
        this,
        `clients of ${from.ref.cluster} could not follow the topic to ${to.ref.cluster}; put both in one namespace, on the same name servers`,
      );
    }
    const timeoutSeconds = wholeSeconds(this, 'timeout', props.timeout ?? Duration.hours(3), 60);

    from.addTransfer(this, topic, to, (): Transfer => {
      const declared = from._entries.find('topics', topic);
      if (declared && from !== to)
        fail(
          this,
          `topic ${show(topic)} is declared on ${from.ref.cluster}, which would make it again; remove it there`,
        );
      const back = left.find(({ name }) => declared?.groups?.includes(name));
      if (back)
        fail(
          this,
          `topic ${show(topic)} has ${show(back.name)} in its brokerGroups, which would make it again; name the target instead`,
        );
      const groups = to.describeGroups().filter((group) => kept.some(({ name }) => name === group.name));
      return {
        topic,
        from: left.map(({ name }) => name),
        to: groups.map((group) => ({ name: group.name, pods: membersOf(group) })),
        targetCluster: to.ref.cluster,
        timeoutSeconds,
      };
    });
  }
}
