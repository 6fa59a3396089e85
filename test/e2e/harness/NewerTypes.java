import java.util.*;
import java.util.concurrent.*;
import java.util.function.Consumer;
import org.apache.rocketmq.client.consumer.*;
import org.apache.rocketmq.client.impl.MQClientAPIImpl;
import org.apache.rocketmq.client.producer.DefaultMQProducer;
import org.apache.rocketmq.common.lite.*;
import org.apache.rocketmq.common.message.*;
import org.apache.rocketmq.remoting.protocol.*;
import org.apache.rocketmq.remoting.protocol.body.LiteSubscriptionCtlRequestBody;
import org.apache.rocketmq.remoting.protocol.header.*;

/**
 * Sends to a priority topic and to a Lite topic, and pops from each with the calls that the proxy makes. The arguments
 * are NAMESRV PRIORITY_TOPIC GROUP LITE_TOPIC BOUND_GROUP. It signs its calls as Probe does.
 */
@SuppressWarnings("deprecation")
public class NewerTypes {
  static DefaultMQProducer producer;
  static MQClientAPIImpl api;
  static String broker, address;

  public static void main(String[] args) {
    Probe.namesrv = args[0];
    try {
      Probe.warmUp();
      producer = Probe.started(new DefaultMQProducer("probe", Probe.HOOK));
      var client = producer.getDefaultMQProducerImpl().getMqClientFactory();
      api = client.getMQClientAPIImpl();
      client.updateTopicRouteInfoFromNameServer(args[1]);
      broker = producer.fetchPublishMessageQueues(args[1]).get(0).getBrokerName();
      address = client.findBrokerAddressInPublish(broker);
      priorities(args[1], args[2]);
      lite(args[3], args[4]);
      System.exit(0);
    } catch (Exception e) {
      e.printStackTrace();
      System.exit(1);
    }
  }

  interface Pop { void start(PopCallback callback) throws Exception; }

  static List<String> bodiesOf(Pop pop) throws Exception {
    CompletableFuture<PopResult> result = new CompletableFuture<>();
    pop.start(new PopCallback() {
      public void onSuccess(PopResult popped) { result.complete(popped); }
      public void onException(Throwable error) { result.completeExceptionally(error); }
    });
    List<String> bodies = new ArrayList<>();
    List<MessageExt> found = result.get().getMsgFoundList();
    if (found != null) for (MessageExt message : found) bodies.add(new String(message.getBody()));
    return bodies;
  }

  static void send(String topic, String body, Consumer<Message> mark) throws Exception {
    Message message = new Message(topic, body.getBytes());
    mark.accept(message);
    producer.send(message);
  }

  static void priorities(String topic, String group) throws Exception {
    for (int priority : new int[] {1, 0, 3, 2}) send(topic, "" + priority, message -> message.setPriority(priority));
    Thread.sleep(2000);
    List<String> order = new ArrayList<>();
    for (int n = 0; n < 4; n++) {
      PopMessageRequestHeader pop = new PopMessageRequestHeader();
      pop.setConsumerGroup(group);
      pop.setTopic(topic);
      pop.setQueueId(-1);
      pop.setMaxMsgNums(1);
      pop.setInvisibleTime(600000);
      pop.setBornTime(System.currentTimeMillis());
      order.addAll(bodiesOf(callback -> api.popMessageAsync(broker, address, pop, 15000, callback)));
    }
    Probe.say("priorities", String.join(",", order));
  }

  static void lite(String topic, String group) throws Exception {
    LiteSubscriptionDTO subscription = new LiteSubscriptionDTO();
    subscription.setAction(LiteSubscriptionAction.PARTIAL_ADD);
    subscription.setClientId("probe");
    subscription.setGroup(group);
    subscription.setTopic(topic);
    subscription.setLiteTopicSet(Set.of("mine"));
    LiteSubscriptionCtlRequestBody body = new LiteSubscriptionCtlRequestBody();
    body.setSubscriptionSet(Set.of(subscription));
    RemotingCommand request = RemotingCommand.createRequestCommand(RequestCode.LITE_SUBSCRIPTION_CTL, new LiteSubscriptionCtlRequestHeader());
    request.setBody(body.encode());
    RemotingCommand reply = api.getRemotingClient().invokeSync(address, request, 15000);
    if (reply.getCode() != 0) throw new IllegalStateException(reply.getRemark());

    for (String name : List.of("other", "mine"))
      send(topic, name, message -> MessageAccessor.putProperty(message, MessageConst.PROPERTY_LITE_TOPIC, name));
    Thread.sleep(2000);
    PopLiteMessageRequestHeader pop = new PopLiteMessageRequestHeader();
    pop.setClientId("probe");
    pop.setConsumerGroup(group);
    pop.setTopic(topic);
    pop.setMaxMsgNum(8);
    pop.setInvisibleTime(600000);
    pop.setPollTime(10000);
    pop.setAttemptId("first");
    pop.setBornTime(System.currentTimeMillis());
    Probe.say("lite", String.join(",", bodiesOf(callback -> api.popLiteMessageAsync(broker, address, pop, 15000, callback))));
  }
}
