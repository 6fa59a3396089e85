import java.util.concurrent.Callable;
import org.apache.rocketmq.acl.common.*;
import org.apache.rocketmq.client.consumer.*;
import org.apache.rocketmq.client.consumer.listener.*;
import org.apache.rocketmq.client.consumer.rebalance.AllocateMessageQueueAveragely;
import org.apache.rocketmq.client.producer.*;
import org.apache.rocketmq.common.message.*;

/**
 * What a login may do, with the stock Java client of RocketMQ 4.9. The arguments are NAMESRV USER PASSWORD and one of:
 *
 * <pre>
 * orderly GROUP TOPIC   reads in order until it is ended; prints "= started"
 * try GROUP TOPIC...    prints "= CALL:TOPIC allowed" or "= CALL:TOPIC refused" for each topic
 * </pre>
 */
@SuppressWarnings("deprecation")
public class OldRights {
  public static void main(String[] args) throws Exception {
    var hook = new AclClientRPCHook(new SessionCredentials(args[1], args[2]));
    if (args[3].equals("orderly")) {
      var consumer = new DefaultMQPushConsumer(args[4], hook, new AllocateMessageQueueAveragely());
      consumer.setNamesrvAddr(args[0]);
      consumer.setMqClientApiTimeout(30000);
      consumer.subscribe(args[5], "*");
      consumer.registerMessageListener((MessageListenerOrderly) (messages, context) -> ConsumeOrderlyStatus.SUCCESS);
      consumer.start();
      System.out.println("= started");
      return;
    }
    var producer = new DefaultMQProducer("stock", hook);
    producer.setNamesrvAddr(args[0]);
    producer.setMqClientApiTimeout(30000);
    producer.setSendMsgTimeout(30000);
    producer.start();
    var consumer = new DefaultMQPullConsumer(args[4], hook);
    consumer.setNamesrvAddr(args[0]);
    consumer.setMqClientApiTimeout(30000);
    consumer.start();
    for (String topic : java.util.Arrays.copyOfRange(args, 5, args.length)) {
      var queue = new MessageQueue(topic, "broker-a", 0);
      attempt("send:" + topic, () -> producer.send(new Message(topic, "body".getBytes()), queue));
      attempt("pull:" + topic, () -> consumer.pull(queue, "*", 0, 1, 30000));
      attempt("end:" + topic, () -> consumer.maxOffset(queue));
    }
    Runtime.getRuntime().halt(0);
  }

  static void attempt(String key, Callable<?> call) {
    try {
      call.call();
      System.out.println("= " + key + " allowed");
    } catch (Exception e) {
      String text = e + " " + e.getCause();
      System.out.println("= " + key + " " + (text.contains("permission") ? "refused" : text.replace('\n', ' ')));
    }
  }
}
