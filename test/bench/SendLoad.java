import java.time.Duration;
import java.util.*;
import java.util.concurrent.*;
import org.apache.rocketmq.client.apis.*;
import org.apache.rocketmq.client.producer.*;
import org.apache.rocketmq.common.message.Message;

/**
 * Sends with RocketMQ's stock Java producers, each thread waiting for its acknowledgement.
 * Arguments: TOPIC ROUNDS THREADS,... BYTES,... and then each target, as NAMESRV/plain, NAMESRV/tls,
 * PROXY/grpc or PROXY/grpcs. LOAD_USER and LOAD_PASSWORD sign gRPC calls. The targets take turns of a second, after rounds that only
 * warm up. Each turn prints "= TARGET THREADS BYTES SENDS_PER_SECOND P99_MS". A failed send ends the run.
 */
public class SendLoad {
  static final int WARM_UP_ROUNDS = 15;

  interface Sender { void send(byte[] body) throws Exception; }

  public static void main(String[] args) throws Exception {
    // The producers' threads would keep it running.
    Thread.currentThread().setUncaughtExceptionHandler((thread, error) -> { error.printStackTrace(); Runtime.getRuntime().halt(2); });
    Map<String, Sender> senders = new LinkedHashMap<>();
    for (String target : Arrays.copyOfRange(args, 4, args.length)) {
      String address = target.split("/")[0], wire = target.split("/")[1];
      senders.put(target, wire.startsWith("grpc") ? grpc(address, wire.equals("grpcs"), args[0]) : remoting(address, wire.equals("tls"), args[0]));
    }
    List<String> order = new ArrayList<>(senders.keySet());
    for (int round = -WARM_UP_ROUNDS; round < Integer.parseInt(args[1]); round++) {
      for (String threads : args[2].split(","))
        for (String bytes : args[3].split(","))
          for (String target : order) {
            long start = System.nanoTime();
            List<Long> took = turn(senders.get(target), Integer.parseInt(threads), Integer.parseInt(bytes), start + 1_000_000_000L);
            double rate = took.size() * 1e9 / (System.nanoTime() - start);
            Collections.sort(took);
            if (round >= 0) System.out.println("= " + target + " " + threads + " " + bytes + " " + rate + " " + took.get(took.size() * 99 / 100) / 1e6);
          }
      // A turn pays for what the turn before it left to do, so no target always follows the same one.
      Collections.reverse(order);
    }
    Runtime.getRuntime().halt(0);
  }

  static Sender remoting(String nameServer, boolean tls, String topic) throws Exception {
    DefaultMQProducer producer = new DefaultMQProducer("load");
    producer.setInstanceName(UUID.randomUUID().toString());
    producer.setNamesrvAddr(nameServer);
    producer.setUseTLS(tls);
    producer.setSendMsgTimeout(20_000);
    // Compressing large bodies would make the client the limit.
    producer.setCompressMsgBodyOverHowmuch(Integer.MAX_VALUE);
    producer.start();
    return body -> {
      SendStatus status = producer.send(new Message(topic, body)).getSendStatus();
      if (status != SendStatus.SEND_OK) throw new IllegalStateException(status.name());
    };
  }

  static Sender grpc(String proxy, boolean tls, String topic) throws Exception {
    var provider = ClientServiceProvider.loadService();
    var login = new StaticSessionCredentialsProvider(System.getenv("LOAD_USER"), System.getenv("LOAD_PASSWORD"));
    var config = ClientConfiguration.newBuilder().setEndpoints(proxy).enableSsl(tls).setCredentialProvider(login)
        .setRequestTimeout(Duration.ofSeconds(20)).build();
    var producer = provider.newProducerBuilder().setClientConfiguration(config).setTopics(topic).build();
    return body -> producer.send(provider.newMessageBuilder().setTopic(topic).setBody(body).build());
  }

  static List<Long> turn(Sender sender, int threads, int bytes, long end) throws Exception {
    byte[] body = new byte[bytes];
    new Random(1).nextBytes(body);
    Callable<List<Long>> sending = () -> {
      List<Long> took = new ArrayList<>();
      for (long start; (start = System.nanoTime()) < end; took.add(System.nanoTime() - start)) sender.send(body);
      return took;
    };
    ExecutorService pool = Executors.newFixedThreadPool(threads);
    List<Long> all = new ArrayList<>();
    for (Future<List<Long>> one : pool.invokeAll(Collections.nCopies(threads, sending))) all.addAll(one.get());
    pool.shutdown();
    return all;
  }
}
