package shop;

import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.rocketmq.spring.annotation.RocketMQMessageListener;
import org.apache.rocketmq.spring.core.RocketMQListener;
import org.apache.rocketmq.spring.core.RocketMQTemplate;
import org.apache.rocketmq.spring.support.DefaultRocketMQListenerContainer;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.core.NestedExceptionUtils;
import org.springframework.messaging.MessagingException;
import org.springframework.stereotype.Component;

/**
 * Sends 20 messages to "orders", receives them in the group "billing", and tries the topic "forbidden".
 * It knows no address and no login: those come from its properties. Findings are printed as "= name value".
 */
@SpringBootApplication
public class Shop {
  static final int COUNT = 20;
  static final Set<String> received = ConcurrentHashMap.newKeySet();

  @Component
  @RocketMQMessageListener(topic = "orders", consumerGroup = "billing")
  public static class Billing implements RocketMQListener<String> {
    public void onMessage(String body) {
      received.add(body);
    }
  }

  public static void main(String[] args) throws Exception {
    var context = SpringApplication.run(Shop.class, args);
    RocketMQTemplate template = context.getBean(RocketMQTemplate.class);
    // A new consumer group starts at the end of a queue, and would skip what is sent before it has found it.
    var consumer = context.getBean(DefaultRocketMQListenerContainer.class).getConsumer();
    var queues = consumer.getDefaultMQPushConsumerImpl().getRebalanceImpl().getProcessQueueTable().keySet();
    for (int seconds = 0; seconds < 60; seconds++) {
      if (queues.stream().filter(queue -> queue.getTopic().equals("orders")).count() == 2) break;
      Thread.sleep(1000);
    }
    for (int i = 0; i < COUNT; i++) template.syncSend("orders", "order " + i, 30_000);
    for (int seconds = 0; seconds < 120 && received.size() < COUNT; seconds++) Thread.sleep(1000);
    System.out.println("= received " + received.size());
    try {
      template.syncSend("forbidden", "order", 30_000);
      System.out.println("= forbidden allowed");
    } catch (MessagingException refusal) {
      System.out.println("= forbidden " + NestedExceptionUtils.getMostSpecificCause(refusal).getMessage().replace('\n', ' '));
    }
    System.out.println("= done true");
    // It stays, so that its offsets are committed and its pod is not restarted.
    Thread.currentThread().join();
  }
}
