package shop;

import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.cloud.stream.function.StreamBridge;
import org.springframework.context.annotation.Bean;
import org.springframework.core.NestedExceptionUtils;

/**
 * Sends 20 messages to the binding "orders-out-0", receives them by the function "billing", and tries the topic
 * "forbidden". It knows no address and no login: those come from its properties. Findings are printed as "= name value".
 */
@SpringBootApplication
public class Shop {
  static final int COUNT = 20;
  static final Set<String> received = ConcurrentHashMap.newKeySet();

  @Bean
  Consumer<String> billing() {
    return received::add;
  }

  public static void main(String[] args) throws Exception {
    StreamBridge bridge = SpringApplication.run(Shop.class, args).getBean(StreamBridge.class);
    // It does not wait for its consumer, since a declared subscription has had offsets from its deploy on.
    for (int i = 0; i < COUNT; i++) bridge.send("orders-out-0", "order " + i);
    for (int seconds = 0; seconds < 120 && received.size() < COUNT; seconds++) Thread.sleep(1000);
    System.out.println("= received " + received.size());
    try {
      System.out.println("= forbidden allowed " + bridge.send("forbidden", "order"));
    } catch (RuntimeException refusal) {
      System.out.println("= forbidden " + NestedExceptionUtils.getMostSpecificCause(refusal).getMessage().replace('\n', ' '));
    }
    System.out.println("= done true");
    // It stays, so that its offsets are committed and its pod is not restarted.
    Thread.currentThread().join();
  }
}
