import java.util.*;
import java.util.concurrent.*;
import org.apache.rocketmq.acl.common.*;
import org.apache.rocketmq.client.consumer.*;
import org.apache.rocketmq.client.consumer.listener.*;
import org.apache.rocketmq.client.producer.*;
import org.apache.rocketmq.common.compression.CompressionType;
import org.apache.rocketmq.common.consumer.ConsumeFromWhere;
import org.apache.rocketmq.common.message.*;

/**
 * The other end of the CLI's commands, with RocketMQ's stock Java client. It prints lines of "= KEY VALUE".
 * The arguments are NAMESRV USER PASSWORD TOPIC and one of:
 *
 * <pre>
 * packed              a long message with each kind of compression, keyed by that kind; prints both its ids
 * send COUNT          that many short ones
 * read GROUP COUNT    each different message that arrives, up to COUNT, by its id
 * fail GROUP COUNT    the same, but each becomes a dead letter
 * </pre>
 */
public class StockClient {
  public static void main(String[] args) throws Exception {
    var hook = new AclClientRPCHook(new SessionCredentials(args[1], args[2]));
    if (args[4].equals("packed") || args[4].equals("send")) {
      var producer = new DefaultMQProducer("stock", hook);
      producer.setNamesrvAddr(args[0]);
      producer.setMqClientApiTimeout(30000);
      producer.setSendMsgTimeout(30000);
      producer.start();
      if (args[4].equals("packed")) sendPacked(producer, args[3]);
      else for (int n = 0; n < Integer.parseInt(args[5]); n++) producer.send(new Message(args[3], ("" + n).getBytes()));
    } else {
      var consumer = new DefaultMQPushConsumer(args[5], hook);
      consumer.setNamesrvAddr(args[0]);
      consumer.setMqClientApiTimeout(30000);
      consume(consumer, args[3], Integer.parseInt(args[6]), args[4].equals("fail"));
    }
    Runtime.getRuntime().halt(0);
  }

  static void sendPacked(DefaultMQProducer producer, String topic) throws Exception {
    for (CompressionType type : CompressionType.values()) {
      producer.setCompressType(type);
      SendResult result = producer.send(new Message(topic, "packed", type.name(), (type + " ").repeat(2000).getBytes()));
      System.out.println("= " + type + " " + result.getMsgId() + " " + result.getOffsetMsgId());
    }
  }

  static void consume(DefaultMQPushConsumer consumer, String topic, int count, boolean fails) throws Exception {
    Set<String> seen = ConcurrentHashMap.newKeySet();
    CountDownLatch left = new CountDownLatch(count);
    consumer.setConsumeFromWhere(ConsumeFromWhere.CONSUME_FROM_FIRST_OFFSET);
    consumer.setMaxReconsumeTimes(0);
    // The retry topic is made at the first heartbeat, and so short a life would end before the client found it.
    System.setProperty("rocketmq.client.rebalance.waitInterval", "1000");
    consumer.setPollNameServerInterval(1000);
    consumer.subscribe(topic, "*");
    consumer.registerMessageListener((MessageListenerConcurrently) (messages, context) -> {
      for (MessageExt one : messages) {
        if (!seen.add(one.getMsgId())) continue;
        String body = Base64.getEncoder().encodeToString(one.getBody());
        String facts = one.getTopic() + " " + one.getTags() + " " + one.getKeys() + " " + one.getUserProperty("region");
        System.out.println("= " + one.getMsgId() + " " + facts + " " + body);
        left.countDown();
      }
      return fails ? ConsumeConcurrentlyStatus.RECONSUME_LATER : ConsumeConcurrentlyStatus.CONSUME_SUCCESS;
    });
    consumer.start();
    left.await(120, TimeUnit.SECONDS);
    // Time for any message too many to arrive, and for the last results to reach the brokers.
    Thread.sleep(6000);
    // It has an offset in its empty retry topic only once its first pull there has timed out, after 15 s.
    var offsets = consumer.getDefaultMQPushConsumerImpl().getOffsetStore();
    String retries = "%RETRY%" + consumer.getConsumerGroup();
    for (int s = 0; fails && s < 90 && offsets.cloneOffsetTable(retries).isEmpty(); s++) Thread.sleep(1000);
    // Offsets are sent one-way, and those of the shutdown can be cut off with the connection.
    consumer.getDefaultMQPushConsumerImpl().persistConsumerOffset();
    Thread.sleep(2000);
    consumer.shutdown();
  }
}
