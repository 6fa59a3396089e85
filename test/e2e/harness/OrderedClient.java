import java.io.File;
import java.util.*;
import org.apache.rocketmq.acl.common.*;
import org.apache.rocketmq.client.consumer.*;
import org.apache.rocketmq.client.consumer.listener.*;
import org.apache.rocketmq.client.producer.*;
import org.apache.rocketmq.common.consumer.ConsumeFromWhere;
import org.apache.rocketmq.common.message.*;

/**
 * An application that needs its messages in order, with RocketMQ's stock Java client of either version. A message's body is
 * "QUEUE NUMBER", where QUEUE is its place in the route. The arguments are NAMESRV USER PASSWORD TOPIC FILE and one of:
 *
 * <pre>
 * consume GROUP NAME=TAGS...    one instance for each name; prints "got BODY"; fails on poison until FILE.mended exists
 * broadcast GROUP NAME=TAGS...  the same in broadcast mode
 * send QUEUE FIRST MORE         a good message, one with another tag, poison, and MORE good ones; prints "sent BODY"
 * trickle QUEUE                 good messages to every other queue
 * </pre>
 *
 * All but `send` go on until FILE exists.
 */
public class OrderedClient {
  public static void main(String[] args) throws Exception {
    // The client's own threads would keep the JVM alive after a failure.
    Thread.currentThread().setUncaughtExceptionHandler((thread, error) -> {
      error.printStackTrace();
      Runtime.getRuntime().halt(1);
    });
    var hook = new AclClientRPCHook(new SessionCredentials(args[1], args[2]));
    if (args[5].equals("send") || args[5].equals("trickle")) produce(args, hook);
    else consume(args, hook);
    Runtime.getRuntime().halt(0);
  }

  static void produce(String[] args, AclClientRPCHook hook) throws Exception {
    var producer = new DefaultMQProducer("ordered", hook);
    producer.setNamesrvAddr(args[0]);
    producer.setMqClientApiTimeout(30000);
    producer.setSendMsgTimeout(30000);
    producer.start();
    var queues = new ArrayList<>(producer.fetchPublishMessageQueues(args[3]));
    Collections.sort(queues);
    int chosen = Integer.parseInt(args[6]);
    if (args[5].equals("send")) {
      int n = Integer.parseInt(args[7]);
      send(producer, queues, chosen, "" + n++);
      producer.send(new Message(args[3], "us", "unwanted".getBytes()), queues.get(chosen));
      producer.send(new Message(args[3], "eu", "bad", ("poison " + n).getBytes()), queues.get(chosen));
      for (int i = 0; i < Integer.parseInt(args[8]); i++) send(producer, queues, chosen, "" + n++);
      return;
    }
    for (int n = 0; !new File(args[4]).exists(); n++) {
      for (int queue = 0; queue < queues.size(); queue++) if (queue != chosen) send(producer, queues, queue, "" + n);
      Thread.sleep(200);
    }
  }

  static void send(DefaultMQProducer producer, List<MessageQueue> queues, int queue, String number) throws Exception {
    String body = queue + " " + number;
    producer.send(new Message(queues.get(queue).getTopic(), "eu", body.getBytes()), queues.get(queue));
    System.out.println("sent " + body);
  }

  static void consume(String[] args, AclClientRPCHook hook) throws Exception {
    var consumers = new ArrayList<DefaultMQPushConsumer>();
    for (String instance : Arrays.copyOfRange(args, 7, args.length)) {
      var consumer = new DefaultMQPushConsumer(args[6], hook, new org.apache.rocketmq.client.consumer.rebalance.AllocateMessageQueueAveragely());
      consumer.setNamesrvAddr(args[0]);
      consumer.setMqClientApiTimeout(30000);
      consumer.setInstanceName(instance.split("=")[0]);
      consumer.setConsumeFromWhere(ConsumeFromWhere.CONSUME_FROM_FIRST_OFFSET);
      // The enum is in another package in each version.
      var models = consumer.getMessageModel().getDeclaringClass().getEnumConstants();
      if (args[5].equals("broadcast")) consumer.setMessageModel(models[0]);
      consumer.subscribe(args[3], instance.split("=")[1]);
      consumer.registerMessageListener((MessageListenerOrderly) (messages, context) -> {
        String body = new String(messages.get(0).getBody());
        if (body.startsWith("poison") && !new File(args[4] + ".mended").exists()) {
          System.out.println("failed in " + instance.split("=")[0]);
          return ConsumeOrderlyStatus.SUSPEND_CURRENT_QUEUE_A_MOMENT;
        }
        System.out.println("got " + body);
        return ConsumeOrderlyStatus.SUCCESS;
      });
      consumer.start();
      consumers.add(consumer);
    }
    System.out.println("started");
    while (!new File(args[4]).exists()) Thread.sleep(200);
    // Offsets are sent one-way, and those of the shutdown can be cut off with the connection.
    for (var consumer : consumers) consumer.getDefaultMQPushConsumerImpl().persistConsumerOffset();
    Thread.sleep(1000);
    for (var consumer : consumers) consumer.shutdown();
  }
}
