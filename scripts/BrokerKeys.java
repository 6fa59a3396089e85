import java.lang.reflect.Method;
import java.util.*;

/**
 * Lists the settings that a broker reads, with their types, from RocketMQ's jars:
 *
 * <p>test/lab/bin/rocketmq-java scripts/BrokerKeys.java > lib/constructs/assets/broker-keys.txt
 */
public class BrokerKeys {
  static final List<String> CLASSES = List.of("common.BrokerConfig", "store.config.MessageStoreConfig",
      "remoting.netty.NettyServerConfig", "remoting.netty.NettyClientConfig", "auth.config.AuthConfig");
  static final Map<String, String> TYPES = Map.of("int", "int", "integer", "int", "long", "long",
      "float", "double", "double", "double", "boolean", "boolean", "string", "text");

  public static void main(String[] args) throws Exception {
    Map<String, String> keys = new TreeMap<>();
    for (String name : CLASSES) {
      for (Method setter : Class.forName("org.apache.rocketmq." + name).getMethods()) {
        if (!setter.getName().startsWith("set") || setter.getParameterCount() != 1) continue;
        String type = TYPES.get(setter.getParameterTypes()[0].getSimpleName().toLowerCase());
        if (type != null) keys.put(setter.getName().substring(3, 4).toLowerCase() + setter.getName().substring(4), type);
      }
    }
    keys.forEach((key, type) -> System.out.println(key + " " + type));
  }
}
