import { Construct } from 'constructs';
import { ClientSettings, ClientSettingsOptions } from '../messaging/client-settings';
import { ConsumerGroup, ConsumerGroupOptions } from '../messaging/consumer-group';
import { fail, show } from '../support/diagnostics';
import { EntrySet, ICluster } from '../messaging/entry-set';
import { Topic, TopicOptions } from '../messaging/topic';
import { User, UserOptions } from '../messaging/user';
import { checkProps } from '../support/props/check-props';
import { hasFields, isOutput, OUTPUT_CURE } from '../support/props/values';
import { found } from '../support/props/wording';

/** The operations of anything that stands for a cluster. On a `BrokerGroup` too, they apply to its whole cluster. */
export abstract class ClusterBase extends Construct implements ICluster {
  /** @internal */
  abstract readonly _entries: EntrySet;

  addTopic(name: string, options?: TopicOptions): Topic {
    checkProps(this, 'ClusterBase.addTopic', { name });
    return new Topic(this, this.idFor('topic', name), this.propsFor(name, options));
  }

  addConsumerGroup(name: string, options?: ConsumerGroupOptions): ConsumerGroup {
    checkProps(this, 'ClusterBase.addConsumerGroup', { name });
    return new ConsumerGroup(this, this.idFor('consumer-group', name), this.propsFor(name, options));
  }

  /** It needs `auth` on the cluster. */
  addUser(name: string, options?: UserOptions): User {
    checkProps(this, 'ClusterBase.addUser', { name });
    return new User(this, this.idFor('user', name), this.propsFor(name, options));
  }

  /** What an application needs to connect, as this user if one is given. */
  clientSettings(user?: User, options?: ClientSettingsOptions): ClientSettings {
    // A plain `{ name }` will do here, as it does in the props of `ClientSettings`.
    checkProps(this, 'ClientSettingsProps', { cluster: this, user });
    const { namespace, copySecrets } = checkProps(this, 'ClientSettingsOptions', options ?? {});
    const id = [`client:${user?.name ?? ''}`, namespace, copySecrets].filter((part) => part !== undefined).join(':');
    return (
      (this.node.tryFindChild(id) as ClientSettings | undefined) ??
      new ClientSettings(this, id, { cluster: this, user, namespace, copySecrets })
    );
  }

  /** The new construct checks the options' keys, so that a message has its path. */
  private propsFor<Options>(name: string, options: Options | undefined): Options & { cluster: ICluster; name: string } {
    const given: unknown = options ?? {};
    if (isOutput(given)) fail(this, `the options of ${show(name)} are a Pulumi Output; ${OUTPUT_CURE}`);
    if (!hasFields(given)) fail(this, `the options of ${show(name)} are ${found(given)}; give an object`);
    if (given.name !== undefined && given.name !== name)
      fail(this, `the options of ${show(name)} have the name ${found(given.name)}; remove it from them`);
    // With a spread, V8 gives each of these objects a shape of its own, and ten thousand topics take a tenth longer.
    return Object.assign({}, options, { cluster: this, name });
  }

  private idFor(kind: string, name: string): string {
    const id = `${kind}:${name}`;
    if (this.node.tryFindChild(id))
      fail(this, `${kind} ${show(name)} is added twice; add it once, and keep the result`);
    return id;
  }
}
