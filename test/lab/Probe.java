import java.util.*;
import java.util.concurrent.*;
import org.apache.rocketmq.acl.common.*;
import org.apache.rocketmq.client.consumer.*;
import org.apache.rocketmq.client.consumer.listener.*;
import org.apache.rocketmq.client.producer.*;
import org.apache.rocketmq.common.consumer.ConsumeFromWhere;
import org.apache.rocketmq.common.message.*;
import org.apache.rocketmq.remoting.RPCHook;
import org.apache.rocketmq.remoting.protocol.header.PopMessageRequestHeader;
import org.apache.rocketmq.remoting.protocol.heartbeat.MessageModel;

/**
 * Small experiments with RocketMQ's stock Java client. Each prints its findings as lines of "= KEY VALUE".
 * PROBE_USER and PROBE_PASSWORD sign calls. The arguments are NAMESRV and one of:
 *
 * <pre>
 * types                          a message of each type, on the topics normal, fifo, delay and transaction
 * deadletter TOPIC GROUP ORDERLY a consumer that always fails, and what then reaches its dead-letter topic
 * trace TOPIC [TRACE_TOPIC]      a traced send
 * send TOPIC COUNT [DELAY_SECONDS]  with a negative delay, at that delay level
 * hold TOPIC COUNT FILE          transactions that stay open until FILE exists, and are then committed
 * leave TOPIC                    a transaction that its producer leaves open
 * settle TOPIC                   a producer of the same group that comes back, and commits it when it is asked
 * read TOPIC GROUP COUNT         how many different messages arrive, up to COUNT
 * abandon TOPIC GROUP COUNT      pops so many messages for five seconds, and acknowledges none
 * broadcast TOPIC GROUP          reads in broadcast mode until brokers have noted how far it has come
 * twice TOPIC FILE               one message, and once FILE exists another by the same route; says the second's status
 * large TOPIC                    one message of 3 MB that does not compress; says its status
 * styles TOPIC GROUP             sync, async and one-way sends, and what a tag and an SQL filter let through, in GROUP-tag and GROUP-sql
 * try USER/PASSWORD/TOPIC...     whether a send by its own route is allowed, or else why not
 * calls BROKER_NAME CALL...      whether each USER/PASSWORD/TOPIC send, or USER/PASSWORD/TOPIC/GROUP pull, is allowed
 * </pre>
 */
public class Probe {
  static String namesrv;
  static final RPCHook HOOK = hook(System.getenv("PROBE_USER"), System.getenv("PROBE_PASSWORD"));

  public static void main(String[] args) {
    namesrv = args[0];
    try {
      warmUp();
      switch (args[1]) {
        case "types": types(); break;
        case "deadletter": deadLetter(args[2], args[3], Boolean.parseBoolean(args[4])); break;
        case "trace": trace(args[2], args.length > 3 ? args[3] : null); break;
        case "twice": twice(args[2], new java.io.File(args[3])); break;
        case "large": large(args[2]); break;
        case "send": send(args[2], Integer.parseInt(args[3]), args.length > 4 ? Long.parseLong(args[4]) : 0); break;
        case "hold": hold(args[2], Integer.parseInt(args[3]), new java.io.File(args[4])); break;
        case "leave": case "settle": outage(args[2], args[1].equals("settle")); break;
        case "read": count(args[2], args[3], Integer.parseInt(args[4])); break;
        case "abandon": abandon(args[2], args[3], Integer.parseInt(args[4])); break;
        case "broadcast": broadcast(args[2], args[3]); break;
        case "styles": styles(args[2], args[3]); break;
        case "try": for (int i = 2; i < args.length; i++) say(args[i], attempt(args[i].split("/"))); break;
        case "calls": for (int i = 3; i < args.length; i++) say(args[i], call(args[2], args[i].split("/"))); break;
        default: throw new IllegalArgumentException(args[1]);
      }
      System.exit(0);
    } catch (Exception e) {
      e.printStackTrace();
      System.exit(1);
    }
  }

  /** On busy cores, loading the client's classes can use up the three seconds that its first call has. */
  static void warmUp() throws Exception {
    DefaultMQProducer producer = new DefaultMQProducer("warm-up", HOOK);
    producer.setInstanceName("warm-up");
    started(producer);
    for (int attempt = 0; attempt < 3; attempt++) {
      try {
        producer.fetchPublishMessageQueues("SELF_TEST_TOPIC");
        break;
      } catch (Exception e) {
        // The experiment itself reports a lasting failure.
      }
    }
    producer.shutdown();
  }

  static void say(String key, Object value) {
    System.out.println("= " + key + " " + value);
  }

  static RPCHook hook(String user, String password) {
    return user == null ? null : new AclClientRPCHook(new SessionCredentials(user, password));
  }

  static <T extends DefaultMQProducer> T started(T producer) throws Exception {
    producer.setNamesrvAddr(namesrv);
    producer.setSendMsgTimeout(15000);
    producer.start();
    return producer;
  }

  static DefaultMQPushConsumer consumer(String group, String topic) throws Exception {
    DefaultMQPushConsumer consumer = new DefaultMQPushConsumer(group, HOOK);
    consumer.setNamesrvAddr(namesrv);
    consumer.setConsumeFromWhere(ConsumeFromWhere.CONSUME_FROM_FIRST_OFFSET);
    consumer.subscribe(topic, "*");
    return consumer;
  }

  /** Each body is queued as it arrives. */
  static BlockingQueue<String> read(String group, String topic) throws Exception {
    BlockingQueue<String> bodies = new LinkedBlockingQueue<>();
    DefaultMQPushConsumer consumer = consumer(group, topic);
    consumer.registerMessageListener((MessageListenerOrderly) (messages, context) -> {
      for (MessageExt message : messages) bodies.add(new String(message.getBody()));
      return ConsumeOrderlyStatus.SUCCESS;
    });
    consumer.start();
    return bodies;
  }

  static String next(BlockingQueue<String> bodies) throws Exception {
    return bodies.poll(90, TimeUnit.SECONDS);
  }

  static void types() throws Exception {
    BlockingQueue<String> normal = read("normal", "normal"), fifo = read("fifo", "fifo"), delay = read("delay", "delay"), transaction = read("transaction", "transaction");
    DefaultMQProducer producer = started(new DefaultMQProducer("probe", HOOK));
    producer.send(new Message("normal", "hello".getBytes()));
    say("normal", next(normal));

    for (int n = 0; n < 10; n++) producer.send(new Message("fifo", ("" + n).getBytes()), (queues, message, key) -> queues.get(key.hashCode() % queues.size()), "key");
    StringBuilder order = new StringBuilder();
    for (int n = 0; n < 10; n++) order.append(next(fifo));
    say("fifo", order);

    Message later = new Message("delay", "later".getBytes());
    later.setDelayTimeSec(8);
    long sent = System.currentTimeMillis();
    producer.send(later);
    say("delay", next(delay));
    say("delayedMs", System.currentTimeMillis() - sent);

    TransactionMQProducer transactions = new TransactionMQProducer("probe-transactions", HOOK);
    transactions.setTransactionListener(new TransactionListener() {
      public LocalTransactionState executeLocalTransaction(Message message, Object outcome) { return (LocalTransactionState) outcome; }
      public LocalTransactionState checkLocalTransaction(MessageExt message) { return LocalTransactionState.UNKNOW; }
    });
    started(transactions);
    for (LocalTransactionState outcome : Arrays.asList(LocalTransactionState.ROLLBACK_MESSAGE, LocalTransactionState.UNKNOW, LocalTransactionState.COMMIT_MESSAGE)) {
      transactions.sendMessageInTransaction(new Message("transaction", outcome.name().getBytes()), outcome);
    }
    say("transaction", next(transaction) + "," + transaction.poll(3, TimeUnit.SECONDS));
  }

  static void styles(String topic, String group) throws Exception {
    DefaultMQProducer producer = started(new DefaultMQProducer("probe", HOOK));
    List<Message> messages = new ArrayList<>();
    for (String style : Arrays.asList("sync", "async", "oneway")) {
      Message message = new Message(topic, style, style.getBytes());
      message.putUserProperty("rank", "" + messages.size());
      messages.add(message);
    }
    say("sync", producer.send(messages.get(0)).getSendStatus());
    CompletableFuture<SendResult> later = new CompletableFuture<>();
    producer.send(messages.get(1), new SendCallback() {
      public void onSuccess(SendResult result) { later.complete(result); }
      public void onException(Throwable error) { later.completeExceptionally(error); }
    });
    say("async", later.get().getSendStatus());
    producer.sendOneway(messages.get(2));

    for (String filter : Arrays.asList("tag", "sql")) {
      BlockingQueue<String> bodies = new LinkedBlockingQueue<>();
      DefaultMQPushConsumer consumer = consumer(group + "-" + filter, topic);
      consumer.setInstanceName(filter);
      consumer.subscribe(topic, filter.equals("tag") ? MessageSelector.byTag("sync || oneway") : MessageSelector.bySql("rank > 0"));
      consumer.registerMessageListener((MessageListenerConcurrently) (batch, context) -> {
        for (MessageExt message : batch) bodies.add(new String(message.getBody()));
        return ConsumeConcurrentlyStatus.CONSUME_SUCCESS;
      });
      consumer.start();
      Set<String> seen = new TreeSet<>(Arrays.asList("" + next(bodies), "" + next(bodies)));
      Thread.sleep(2000);
      bodies.drainTo(seen);
      say(filter, seen);
    }
  }

  static String attempt(String[] call) throws Exception {
    DefaultMQProducer producer = new DefaultMQProducer("probe", call[0].isEmpty() ? null : hook(call[0], call[1]));
    producer.setInstanceName(UUID.randomUUID().toString());
    try {
      // Asking for the route first makes the client pass on why it got none.
      MessageQueue queue = started(producer).fetchPublishMessageQueues(call[2]).get(0);
      producer.send(new Message(call[2], "probe".getBytes()), queue);
      return "allowed";
    } catch (Exception e) {
      Throwable cause = e;
      while (cause.getCause() != null) cause = cause.getCause();
      return "refused: " + cause.toString().split("\n")[0].replace("Exception", "");
    }
  }

  static void deadLetter(String topic, String group, boolean orderly) throws Exception {
    CountDownLatch attempts = new CountDownLatch(2);
    DefaultMQPushConsumer failing = consumer(group, topic);
    failing.setMaxReconsumeTimes(1);
    if (orderly) {
      failing.registerMessageListener((MessageListenerOrderly) (messages, context) -> {
        attempts.countDown();
        return ConsumeOrderlyStatus.SUSPEND_CURRENT_QUEUE_A_MOMENT;
      });
    } else {
      failing.registerMessageListener((MessageListenerConcurrently) (messages, context) -> {
        attempts.countDown();
        return ConsumeConcurrentlyStatus.RECONSUME_LATER;
      });
    }
    failing.start();
    BlockingQueue<String> dead = read(group + "-undertaker", "%DLQ%" + group);
    started(new DefaultMQProducer("probe", HOOK)).send(new Message(topic, "poison".getBytes()));
    say("retried", attempts.await(90, TimeUnit.SECONDS));
    say("dead", next(dead));
  }

  static void trace(String topic, String traceTopic) throws Exception {
    DefaultMQProducer producer = started(new DefaultMQProducer("probe", HOOK, true, traceTopic));
    say("id", producer.send(new Message(topic, "traced".getBytes())).getMsgId());
    // Traces are sent in the background, in batches.
    Thread.sleep(8000);
    producer.shutdown();
  }

  static void twice(String topic, java.io.File release) throws Exception {
    DefaultMQProducer producer = started(new DefaultMQProducer("probe", HOOK));
    MessageQueue queue = producer.send(new Message(topic, "first".getBytes())).getMessageQueue();
    while (!release.exists()) Thread.sleep(50);
    say("status", producer.send(new Message(topic, "second".getBytes()), queue, 20000).getSendStatus());
  }

  static void large(String topic) throws Exception {
    byte[] body = new byte[3 << 20];
    new Random(1).nextBytes(body);
    say("status", started(new DefaultMQProducer("probe", HOOK)).send(new Message(topic, body), 60000).getSendStatus());
  }

  static void send(String topic, int count, long delaySeconds) throws Exception {
    DefaultMQProducer producer = started(new DefaultMQProducer("probe", HOOK));
    for (int n = 0; n < count; n++) {
      Message message = new Message(topic, ("" + n).getBytes());
      if (delaySeconds > 0) message.setDelayTimeSec(delaySeconds);
      if (delaySeconds < 0) message.setDelayTimeLevel((int) -delaySeconds);
      producer.send(message);
    }
    say("sent", count);
  }

  static void hold(String topic, int count, java.io.File release) throws Exception {
    Set<String> committed = ConcurrentHashMap.newKeySet();
    TransactionMQProducer producer = new TransactionMQProducer("probe-held", HOOK);
    producer.setTransactionListener(new TransactionListener() {
      public LocalTransactionState executeLocalTransaction(Message message, Object unused) { return LocalTransactionState.UNKNOW; }
      public LocalTransactionState checkLocalTransaction(MessageExt message) {
        if (!release.exists()) return LocalTransactionState.UNKNOW;
        committed.add(new String(message.getBody()));
        return LocalTransactionState.COMMIT_MESSAGE;
      }
    });
    started(producer);
    for (int n = 0; n < count; n++) producer.sendMessageInTransaction(new Message(topic, ("" + n).getBytes()), null);
    new java.io.File(release + ".sent").createNewFile();
    for (int wait = 0; wait < 900 && committed.size() < count; wait++) Thread.sleep(1000);
    Thread.sleep(2000);
    say("committed", committed.size());
  }

  static void outage(String topic, boolean isBack) throws Exception {
    BlockingQueue<String> committed = new LinkedBlockingQueue<>();
    TransactionMQProducer producer = new TransactionMQProducer("probe-" + topic, HOOK);
    producer.setTransactionListener(new TransactionListener() {
      public LocalTransactionState executeLocalTransaction(Message message, Object outcome) { return (LocalTransactionState) outcome; }
      public LocalTransactionState checkLocalTransaction(MessageExt message) {
        String body = new String(message.getBody());
        if (!isBack) return LocalTransactionState.UNKNOW;
        if (!body.equals("left open")) return LocalTransactionState.ROLLBACK_MESSAGE;
        committed.add(body);
        return LocalTransactionState.COMMIT_MESSAGE;
      }
    });
    started(producer);
    // A remoting producer is asked only once it has sent something.
    producer.sendMessageInTransaction(new Message(topic, (isBack ? "back" : "left open").getBytes()),
        isBack ? LocalTransactionState.ROLLBACK_MESSAGE : LocalTransactionState.UNKNOW);
    if (!isBack) return;
    say("committed", committed.poll(240, TimeUnit.SECONDS));
    Thread.sleep(5000);
  }

  static void count(String topic, String group, int count) throws Exception {
    BlockingQueue<String> bodies = read(group, topic);
    Set<String> seen = new HashSet<>();
    for (String body; seen.size() < count && (body = bodies.poll(400, TimeUnit.SECONDS)) != null; ) seen.add(body);
    // Offsets are stored every five seconds, from the tenth on.
    Thread.sleep(16000);
    say("read", seen.size());
  }

  @SuppressWarnings("deprecation") // The stock consumers hide their pops, and always settle what they get.
  static void abandon(String topic, String group, int count) throws Exception {
    DefaultMQProducer producer = started(new DefaultMQProducer("probe", HOOK));
    String broker = producer.fetchPublishMessageQueues(topic).get(0).getBrokerName();
    var client = producer.getDefaultMQProducerImpl().getMqClientFactory();
    client.updateTopicRouteInfoFromNameServer(topic);
    PopMessageRequestHeader pop = new PopMessageRequestHeader();
    pop.setConsumerGroup(group);
    pop.setTopic(topic);
    pop.setQueueId(-1);
    pop.setMaxMsgNums(count);
    pop.setInvisibleTime(5000);
    pop.setBornTime(System.currentTimeMillis());
    CompletableFuture<PopResult> result = new CompletableFuture<>();
    client.getMQClientAPIImpl().popMessageAsync(broker, client.findBrokerAddressInPublish(broker), pop, 15000, new PopCallback() {
      public void onSuccess(PopResult popped) { result.complete(popped); }
      public void onException(Throwable error) { result.completeExceptionally(error); }
    });
    say("popped", result.get().getMsgFoundList().size());
  }

  static void broadcast(String topic, String group) throws Exception {
    DefaultMQPushConsumer consumer = consumer(group, topic);
    consumer.setMessageModel(MessageModel.BROADCASTING);
    Set<String> seen = ConcurrentHashMap.newKeySet();
    consumer.registerMessageListener((MessageListenerConcurrently) (messages, context) -> {
      for (MessageExt message : messages) seen.add(message.getMsgId());
      return ConsumeConcurrentlyStatus.CONSUME_SUCCESS;
    });
    consumer.start();
    // A broker stores these offsets every ten seconds.
    Thread.sleep(30000);
    say("read", seen.size());
  }

  @SuppressWarnings("deprecation") // The one consumer that reads a given queue and throws what the broker said.
  static String call(String broker, String[] call) throws Exception {
    RPCHook hook = call[0].isEmpty() ? null : hook(call[0], call[1]);
    MessageQueue queue = new MessageQueue(call[2], broker, 0);
    // Clients with one instance name would share a login.
    String instance = UUID.randomUUID().toString();
    DefaultMQProducer producer = new DefaultMQProducer("probe", hook);
    DefaultMQPullConsumer reader = new DefaultMQPullConsumer(call.length > 3 ? call[3] : "unused", hook);
    try {
      if (call.length > 3) {
        reader.setInstanceName(instance);
        reader.setNamesrvAddr(namesrv);
        reader.start();
        reader.pull(queue, "*", 0, 1);
      } else {
        producer.setInstanceName(instance);
        started(producer).send(new Message(call[2], "probe".getBytes()), queue);
      }
      return "allowed";
    } catch (org.apache.rocketmq.client.exception.MQBrokerException e) {
      return e.getResponseCode() == 16 ? "denied" : "failed:" + e.getErrorMessage();
    } finally {
      producer.shutdown();
      reader.shutdown();
    }
  }
}
