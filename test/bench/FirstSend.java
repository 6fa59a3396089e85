import java.util.*;
import org.apache.rocketmq.client.exception.MQClientException;
import org.apache.rocketmq.client.producer.*;
import org.apache.rocketmq.common.message.Message;

/** For each line "NAMESRV TOPIC" of its input, RocketMQ's stock producer tries to send until it can, and prints "sent TOPIC". */
public class FirstSend {
  public static void main(String[] args) throws Exception {
    Map<String, DefaultMQProducer> producers = new HashMap<>();
    for (Scanner input = new Scanner(System.in); input.hasNext(); ) {
      String nameServer = input.next(), topic = input.next();
      if (!producers.containsKey(nameServer)) {
        DefaultMQProducer producer = new DefaultMQProducer("first-send");
        producer.setInstanceName(nameServer);
        producer.setNamesrvAddr(nameServer);
        producer.start();
        producers.put(nameServer, producer);
      }
      while (!sends(producers.get(nameServer), topic)) Thread.sleep(50);
      System.out.println("sent " + topic);
    }
    System.exit(0);
  }

  static boolean sends(DefaultMQProducer producer, String topic) throws Exception {
    try {
      return producer.send(new Message(topic, new byte[1])).getSendStatus() == SendStatus.SEND_OK;
    } catch (MQClientException noRoute) {
      return false;
    }
  }
}
