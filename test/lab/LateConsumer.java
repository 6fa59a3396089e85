import java.util.*;
import java.util.concurrent.*;
import org.apache.rocketmq.client.consumer.*;
import org.apache.rocketmq.client.consumer.listener.*;
import org.apache.rocketmq.common.message.*;

/**
 * RocketMQ's stock Java consumer with its default start, which is the end of a queue that it has no offset for.
 * It signs its calls and prints its findings as Probe does. The arguments are NAMESRV and one of:
 *
 * <pre>
 * read TOPIC/GROUP/COUNT...  for each group, so many numbers in the order in which they arrive
 * pop TOPIC GROUP            in pop mode, fails one message once, and counts its deliveries
 * </pre>
 */
public class LateConsumer {
  public static void main(String[] args) throws Exception {
    Probe.namesrv = args[0];
    Probe.warmUp();
    if (args[1].equals("pop")) pop(args[2], args[3]);
    else read(Arrays.copyOfRange(args, 2, args.length));
    Runtime.getRuntime().halt(0);
  }

  static DefaultMQPushConsumer consumer(String topic, String group) throws Exception {
    DefaultMQPushConsumer consumer = new DefaultMQPushConsumer(group, Probe.HOOK);
    consumer.setNamesrvAddr(Probe.namesrv);
    consumer.setMqClientApiTimeout(30000);
    consumer.subscribe(topic, "*");
    return consumer;
  }

  static void read(String[] readers) throws Exception {
    Map<String, BlockingQueue<String>> arrivals = new LinkedHashMap<>();
    for (String reader : readers) {
      BlockingQueue<String> bodies = new LinkedBlockingQueue<>();
      arrivals.put(reader, bodies);
      DefaultMQPushConsumer consumer = consumer(reader.split("/")[0], reader.split("/")[1]);
      consumer.registerMessageListener((MessageListenerOrderly) (messages, context) -> {
        for (MessageExt message : messages) bodies.add(new String(message.getBody()));
        return ConsumeOrderlyStatus.SUCCESS;
      });
      consumer.start();
    }
    for (String reader : readers) {
      List<String> bodies = new ArrayList<>();
      int count = Integer.parseInt(reader.split("/")[2]);
      for (String body; bodies.size() < count && (body = Probe.next(arrivals.get(reader))) != null; ) bodies.add(body);
      Probe.say(reader.split("/")[1], bodies);
    }
  }

  static void pop(String topic, String group) throws Exception {
    BlockingQueue<String> deliveries = new LinkedBlockingQueue<>();
    DefaultMQPushConsumer consumer = consumer(topic, group);
    consumer.setClientRebalance(false);
    consumer.setPopInvisibleTime(10000);
    consumer.registerMessageListener((MessageListenerConcurrently) (messages, context) -> {
      int retries = messages.get(0).getReconsumeTimes();
      deliveries.add("" + retries);
      return retries == 0 ? ConsumeConcurrentlyStatus.RECONSUME_LATER : ConsumeConcurrentlyStatus.CONSUME_SUCCESS;
    });
    consumer.start();
    // If the retry's acknowledgement is refused, the message comes a third time.
    Probe.say("retries", Arrays.asList(Probe.next(deliveries), Probe.next(deliveries), deliveries.poll(35, TimeUnit.SECONDS)));
  }
}
