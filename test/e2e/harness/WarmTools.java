import java.util.*;
import java.util.concurrent.*;
import org.apache.rocketmq.acl.common.*;
import org.apache.rocketmq.client.consumer.*;
import org.apache.rocketmq.client.consumer.listener.*;
import org.apache.rocketmq.client.consumer.rebalance.AllocateMessageQueueAveragely;
import org.apache.rocketmq.client.producer.*;
import org.apache.rocketmq.common.message.*;

/**
 * Runs each line of its input with RocketMQ 4.9's or 5's own code, and then prints "= end". A line is one of:
 *
 * <pre>
 * mqadmin ARGUMENTS
 * client NAMESRV USER PASSWORD STEPS   send:TOPIC:COUNT, or read:TOPIC:COUNT in the group billing; prints how many got through
 * </pre>
 */
public class WarmTools {
  public static void main(String[] args) throws Exception {
    System.setErr(System.out);
    for (var input = new Scanner(System.in); input.hasNextLine(); System.out.println("\n= end")) {
      String[] words = input.nextLine().split(" ");
      String[] rest = Arrays.copyOfRange(words, 1, words.length);
      if (words[0].equals("mqadmin")) org.apache.rocketmq.tools.command.MQAdminStartup.main(rest);
      else client(rest);
    }
    Runtime.getRuntime().halt(0);
  }

  static void client(String[] args) throws Exception {
    var hook = new AclClientRPCHook(new SessionCredentials(args[1], args[2]));
    var producer = new DefaultMQProducer("stock", hook);
    producer.setNamesrvAddr(args[0]);
    producer.setMqClientApiTimeout(30000);
    producer.setSendMsgTimeout(30000);
    producer.start();
    for (String step : Arrays.copyOfRange(args, 3, args.length)) {
      String[] parts = step.split(":");
      int count = Integer.parseInt(parts[2]);
      System.out.println(parts[0].equals("send") ? "= sent " + send(producer, parts[1], count) : "= read " + read(args[0], hook, parts[1], count));
    }
    producer.shutdown();
  }

  static int send(DefaultMQProducer producer, String topic, int count) {
    int sent = 0;
    // On a busy machine the first question to the name server can time out.
    for (int tries = 0; sent < count && tries < 10; ) {
      try {
        producer.send(new Message(topic, ("" + sent).getBytes()));
        sent++;
      } catch (Exception refusal) {
        System.out.println(refusal + " " + refusal.getCause());
        tries += String.valueOf(refusal).contains("No route info") ? 1 : 10;
      }
    }
    return sent;
  }

  static int read(String nameServer, AclClientRPCHook hook, String topic, int count) throws Exception {
    Set<String> seen = ConcurrentHashMap.newKeySet();
    var left = new CountDownLatch(count);
    var consumer = new DefaultMQPushConsumer("billing", hook, new AllocateMessageQueueAveragely());
    consumer.setNamesrvAddr(nameServer);
    consumer.setMqClientApiTimeout(30000);
    consumer.subscribe(topic, "*");
    consumer.registerMessageListener((MessageListenerConcurrently) (messages, context) -> {
      for (MessageExt one : messages) if (seen.add(one.getMsgId())) left.countDown();
      return ConsumeConcurrentlyStatus.CONSUME_SUCCESS;
    });
    consumer.start();
    left.await(90, TimeUnit.SECONDS);
    consumer.shutdown();
    return seen.size();
  }
}
