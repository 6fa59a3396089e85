import java.nio.file.*;
import java.util.*;
import java.util.concurrent.*;
import org.apache.rocketmq.acl.common.*;
import org.apache.rocketmq.client.consumer.*;
import org.apache.rocketmq.client.consumer.listener.*;
import org.apache.rocketmq.client.consumer.rebalance.AllocateMessageQueueAveragely;
import org.apache.rocketmq.client.producer.*;
import org.apache.rocketmq.common.consumer.ConsumeFromWhere;
import org.apache.rocketmq.common.message.*;
import org.apache.rocketmq.remoting.RPCHook;

/**
 * Stock clients of 4.9 or 5.x whose messages each become a dead letter once. Every later delivery is printed as
 * "= TOPIC NUMBER". The consumer group billing reads the topic paid concurrently, and ledger reads entries in order.
 * The arguments are NAMESRV USER PASSWORD FILE. Whenever FILE is made, it sends the COUNT in its "TOPIC COUNT".
 */
public class FailsOnce {
  static final Set<String> seen = ConcurrentHashMap.newKeySet();

  public static void main(String[] args) throws Exception {
    System.setProperty("rocketmq.client.rebalance.waitInterval", "1000");
    RPCHook hook = new AclClientRPCHook(new SessionCredentials(args[1], args[2]));
    var producer = new DefaultMQProducer("stock", hook);
    producer.setNamesrvAddr(args[0]);
    producer.setSendMsgTimeout(30000);
    producer.setDefaultTopicQueueNums(1);
    producer.start();

    var billing = consumer(args[0], hook, "billing", "paid");
    billing.registerMessageListener((MessageListenerConcurrently) (messages, context) ->
        handle(messages.get(0)) ? ConsumeConcurrentlyStatus.CONSUME_SUCCESS : ConsumeConcurrentlyStatus.RECONSUME_LATER);
    billing.start();
    var ledger = consumer(args[0], hook, "ledger", "entries");
    ledger.registerMessageListener((MessageListenerOrderly) (messages, context) ->
        handle(messages.get(0)) ? ConsumeOrderlyStatus.SUCCESS : ConsumeOrderlyStatus.SUSPEND_CURRENT_QUEUE_A_MOMENT);
    ledger.start();

    Map<String, Integer> sent = new HashMap<>();
    for (Path file = Path.of(args[3]); ; Thread.sleep(200)) {
      if (!Files.exists(file) || Files.size(file) == 0) continue;
      String[] order = Files.readString(file).split(" ");
      Files.delete(file);
      List<Message> batch = new ArrayList<>();
      for (int left = Integer.parseInt(order[1]); left > 0; left--) {
        batch.add(new Message(order[0], (order[0] + " " + sent.merge(order[0], 1, Integer::sum)).getBytes()));
        if (left % 100 != 1) continue;
        producer.send(batch);
        batch = new ArrayList<>();
      }
    }
  }

  static DefaultMQPushConsumer consumer(String nameServer, RPCHook hook, String group, String topic) throws Exception {
    var consumer = new DefaultMQPushConsumer(group, hook, new AllocateMessageQueueAveragely());
    consumer.setNamesrvAddr(nameServer);
    consumer.setMqClientApiTimeout(30000);
    consumer.setConsumeFromWhere(ConsumeFromWhere.CONSUME_FROM_FIRST_OFFSET);
    consumer.setMaxReconsumeTimes(0);
    consumer.setPollNameServerInterval(1000);
    consumer.setConsumeThreadMin(4);
    consumer.subscribe(topic, "*");
    return consumer;
  }

  static boolean handle(MessageExt message) {
    String body = new String(message.getBody());
    if (seen.add(body)) return false;
    System.out.println("= " + body);
    return true;
  }
}
