import java.util.*;
import java.util.concurrent.*;
import org.apache.rocketmq.client.producer.*;
import org.apache.rocketmq.common.message.Message;

/**
 * Sends messages of 1 KiB with RocketMQ's stock Java producer, each thread waiting for its acknowledgement.
 * Arguments: TOPIC ROUNDS SECONDS, then NAMESRV/plain or NAMESRV/tls for each target. The targets take turns, after a
 * round that only warms up. Each turn prints "= TARGET THREADS SENDS_PER_SECOND P99_MS". A failed send ends the run.
 */
public class SendLoad {
  static final int[] THREADS = {1, 16};

  public static void main(String[] args) throws Exception {
    // The producers' threads would keep it running.
    Thread.currentThread().setUncaughtExceptionHandler((thread, error) -> { error.printStackTrace(); System.exit(2); });
    Map<String, DefaultMQProducer> producers = new LinkedHashMap<>();
    for (String target : Arrays.copyOfRange(args, 3, args.length)) {
      DefaultMQProducer producer = new DefaultMQProducer("load");
      producer.setInstanceName("load-" + producers.size());
      producer.setNamesrvAddr(target.split("/")[0]);
      producer.setUseTLS(target.endsWith("/tls"));
      producer.setSendMsgTimeout(20_000);
      producer.start();
      producers.put(target, producer);
    }
    int seconds = Integer.parseInt(args[2]);
    for (int round = 0; round <= Integer.parseInt(args[1]); round++)
      for (int threads : THREADS)
        for (String target : producers.keySet()) {
          long start = System.nanoTime();
          List<Long> took = turn(producers.get(target), args[0], threads, start + seconds * 1_000_000_000L);
          double rate = took.size() * 1e9 / (System.nanoTime() - start);
          Collections.sort(took);
          if (round > 0) System.out.println("= " + target + " " + threads + " " + rate + " " + took.get(took.size() * 99 / 100) / 1e6);
        }
    System.exit(0);
  }

  static List<Long> turn(DefaultMQProducer producer, String topic, int threads, long end) throws Exception {
    byte[] body = new byte[1024];
    new Random(1).nextBytes(body);
    Callable<List<Long>> sender = () -> {
      List<Long> took = new ArrayList<>();
      for (long start; (start = System.nanoTime()) < end; took.add(System.nanoTime() - start)) {
        SendStatus status = producer.send(new Message(topic, body)).getSendStatus();
        if (status != SendStatus.SEND_OK) throw new IllegalStateException(status.name());
      }
      return took;
    };
    ExecutorService pool = Executors.newFixedThreadPool(threads);
    List<Long> all = new ArrayList<>();
    for (Future<List<Long>> one : pool.invokeAll(Collections.nCopies(threads, sender))) all.addAll(one.get());
    pool.shutdown();
    return all;
  }
}
