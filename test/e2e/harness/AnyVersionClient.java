import org.apache.rocketmq.acl.common.*;
import org.apache.rocketmq.client.consumer.*;
import org.apache.rocketmq.client.consumer.listener.*;
import org.apache.rocketmq.client.consumer.rebalance.AllocateMessageQueueAveragely;
import org.apache.rocketmq.client.producer.*;
import org.apache.rocketmq.common.consumer.ConsumeFromWhere;
import org.apache.rocketmq.common.message.*;

/**
 * The stock Java client of RocketMQ 4.9 or 5. The arguments are NAMESRV USER PASSWORD TOPIC and one of:
 *
 * <pre>
 * send COUNT    m0, m1 and so on, 50 ms apart, and then a delayed one; prints "= BODY ID OFFSET_ID" for each
 * read GROUP    until it is ended; prints "= BODY ID", and makes a dead letter of "bad" the first time
 * </pre>
 */
public class AnyVersionClient {
  public static void main(String[] args) throws Exception {
    var hook = new AclClientRPCHook(new SessionCredentials(args[1], args[2]));
    if (args[4].equals("send")) send(new DefaultMQProducer("stock", hook), args);
    else read(new DefaultMQPushConsumer(args[5], hook, new AllocateMessageQueueAveragely()), args);
  }

  static void send(DefaultMQProducer producer, String[] args) throws Exception {
    producer.setNamesrvAddr(args[0]);
    producer.setMqClientApiTimeout(30000);
    producer.setSendMsgTimeout(30000);
    producer.start();
    int count = Integer.parseInt(args[5]);
    for (int n = 0; n <= count; n++) {
      String body = n < count ? "m" + n : "delayed";
      var message = new Message(args[3], "stock", body, body.getBytes());
      if (n == count) message.setDelayTimeLevel(1);
      SendResult result = producer.send(message);
      System.out.println("= " + body + " " + result.getMsgId() + " " + result.getOffsetMsgId());
      Thread.sleep(50);
    }
    Runtime.getRuntime().halt(0);
  }

  static void read(DefaultMQPushConsumer consumer, String[] args) throws Exception {
    System.setProperty("rocketmq.client.rebalance.waitInterval", "1000");
    consumer.setNamesrvAddr(args[0]);
    consumer.setMqClientApiTimeout(30000);
    consumer.setPollNameServerInterval(1000);
    consumer.setConsumeFromWhere(ConsumeFromWhere.CONSUME_FROM_FIRST_OFFSET);
    consumer.setMaxReconsumeTimes(0);
    consumer.subscribe(args[3], "*");
    var hasFailed = new java.util.concurrent.atomic.AtomicBoolean();
    consumer.registerMessageListener((MessageListenerConcurrently) (messages, context) -> {
      String body = new String(messages.get(0).getBody());
      System.out.println("= " + body + " " + messages.get(0).getMsgId());
      boolean fails = body.equals("bad") && !hasFailed.getAndSet(true);
      return fails ? ConsumeConcurrentlyStatus.RECONSUME_LATER : ConsumeConcurrentlyStatus.CONSUME_SUCCESS;
    });
    consumer.start();
  }
}
