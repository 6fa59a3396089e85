import java.util.*;
import java.util.concurrent.*;
import org.apache.rocketmq.acl.common.*;
import org.apache.rocketmq.client.consumer.*;
import org.apache.rocketmq.client.consumer.listener.*;
import org.apache.rocketmq.client.consumer.rebalance.AllocateMessageQueueAveragely;
import org.apache.rocketmq.client.producer.*;
import org.apache.rocketmq.common.TopicConfig;
import org.apache.rocketmq.common.consumer.ConsumeFromWhere;
import org.apache.rocketmq.common.message.*;
import org.apache.rocketmq.tools.admin.DefaultMQAdminExt;

/**
 * Gives messages of the topic "paid" a story, with RocketMQ's stock client. Arguments: NAMESRV USER PASSWORD MASTER...
 * It prints "= KEY ID OFFSET_ID" for each, and fills the topics "large" and "small" with bodies of known sizes.
 *
 * <pre>
 * billing    traced             consumes all
 * audit      traced             throws on the key "bad", which dies after one retry
 * shipping   traced to "own"    consumes all
 * silent     not traced         sends the key "bad" back for two hours
 * </pre>
 */
public class TracedClients {
  static final CountDownLatch LEFT = new CountDownLatch(5);
  static String nameServer;
  static AclClientRPCHook hook;

  public static void main(String[] args) throws Exception {
    Thread.currentThread().setUncaughtExceptionHandler((thread, error) -> { error.printStackTrace(); System.exit(2); });
    System.setProperty("rocketmq.client.rebalance.waitInterval", "1000");
    nameServer = args[0];
    hook = new AclClientRPCHook(new SessionCredentials(args[1], args[2]));
    var traced = start(new DefaultMQProducer("shop", hook, true, null));
    var plain = start(new DefaultMQProducer("filler", hook));
    var unsure = new TransactionMQProducer("unsure", hook);
    unsure.setTransactionListener(new TransactionListener() {
      public LocalTransactionState executeLocalTransaction(Message message, Object argument) { return LocalTransactionState.UNKNOW; }
      public LocalTransactionState checkLocalTransaction(MessageExt message) { return LocalTransactionState.UNKNOW; }
    });
    start(unsure);
    var admin = new DefaultMQAdminExt(hook, 30000);
    admin.setNamesrvAddr(nameServer);
    admin.start();
    for (String topic : List.of("paid", "own", "large", "small"))
      for (int i = 3; i < args.length; i++) admin.createAndUpdateTopicConfig(args[i], new TopicConfig(topic, 2, 2, 6));
    Thread.sleep(1000);
    var random = new Random(1);
    for (int n = 0; n < 1200; n++) {
      byte[] body = new byte[n % 2 == 0 ? 1000 + random.nextInt(2000) : 10];
      random.nextBytes(body);
      plain.send(new Message(n % 2 == 0 ? "large" : "small", body));
    }

    print("bad", traced.send(message("bad")));
    var later = message("later");
    later.setDelayTimeLevel(18);
    print("later", plain.send(later));
    print("open", unsure.sendMessageInTransaction(message("open"), null));
    var consumers = List.of(consumer("billing", true, null), consumer("audit", true, null), consumer("shipping", true, "own"), consumer("silent", false, null));
    if (!LEFT.await(150, TimeUnit.SECONDS)) throw new IllegalStateException(LEFT.getCount() + " deliveries are missing");
    // Time for the offsets and the traces to reach the brokers.
    Thread.sleep(7000);
    for (var consumer : consumers) consumer.shutdown();
    print("unread", plain.send(message("unread")));
    System.exit(0);
  }

  static Message message(String key) {
    return new Message("paid", "eu", key, key.getBytes());
  }

  static void print(String key, SendResult result) {
    System.out.println("= " + key + " " + result.getMsgId() + " " + result.getOffsetMsgId());
  }

  static DefaultMQProducer start(DefaultMQProducer producer) throws Exception {
    producer.setNamesrvAddr(nameServer);
    producer.setSendMsgTimeout(30000);
    producer.setMqClientApiTimeout(30000);
    producer.start();
    return producer;
  }

  static DefaultMQPushConsumer consumer(String group, boolean traces, String traceTopic) throws Exception {
    var consumer = new DefaultMQPushConsumer(group, hook, new AllocateMessageQueueAveragely(), traces, traceTopic);
    consumer.setNamesrvAddr(nameServer);
    consumer.setMqClientApiTimeout(30000);
    consumer.setConsumeFromWhere(ConsumeFromWhere.CONSUME_FROM_FIRST_OFFSET);
    consumer.setMaxReconsumeTimes(1);
    consumer.setPollNameServerInterval(1000);
    consumer.setPersistConsumerOffsetInterval(1000);
    consumer.subscribe("paid", "*");
    consumer.registerMessageListener((MessageListenerConcurrently) (messages, context) -> {
      LEFT.countDown();
      context.setDelayLevelWhenNextConsume(group.equals("audit") ? 1 : 18);
      if (group.equals("audit")) throw new IllegalStateException("a bad message");
      return group.equals("silent") ? ConsumeConcurrentlyStatus.RECONSUME_LATER : ConsumeConcurrentlyStatus.CONSUME_SUCCESS;
    });
    consumer.start();
    return consumer;
  }
}
