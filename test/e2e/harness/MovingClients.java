import com.alibaba.fastjson.JSON;
import java.util.*;
import java.util.concurrent.*;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import java.util.function.*;
import org.apache.rocketmq.acl.common.*;
import org.apache.rocketmq.client.consumer.*;
import org.apache.rocketmq.client.consumer.listener.*;
import org.apache.rocketmq.client.consumer.rebalance.AllocateMessageQueueAveragely;
import org.apache.rocketmq.client.producer.*;
import org.apache.rocketmq.common.message.*;
import org.apache.rocketmq.remoting.RPCHook;

/**
 * The applications of a team that moves to another cluster, with the stock client of RocketMQ 4.9, and a ledger of their
 * messages. A message's body is "TOPIC NUMBER". The arguments are USER PASSWORD. Each line of the input is a command,
 * which is answered with a line of JSON and then "= end":
 *
 * <pre>
 * start NAMESRV    starts to send and consume; the group audit stores offsets and goes offline
 * repoint NAMESRV  restarts every client on other name servers
 * doom COUNT       sends messages that their consumer always fails on
 * period           how the sends went since the last such command
 * finish           stops sending, waits for what is under way, and gives the ledger
 * audit            starts the group audit again, and tells what it never got
 * </pre>
 */
public class MovingClients {
  static final String PLAIN = "plain", ORDERED = "by-key", DELAYED = "delayed", TRANSACTIONAL = "transactional", DOOMED = "doomed";
  static final List<String> KINDS = List.of(PLAIN, ORDERED, DELAYED, TRANSACTIONAL);
  static final int KEYS = 8, REST_MS = 200, DELAY_LEVEL = 5, PATIENCE_SECONDS = 150;
  /** RocketMQ's three seconds would count a machine that is short of CPU as failed sends. */
  static final int TIMEOUT_MS = 10_000;

  static RPCHook login;
  static String nameServers;
  static DefaultMQProducer producer;
  static TransactionMQProducer transactions;
  static List<DefaultMQPushConsumer> consumers;
  /** A send holds it for reading, and a restart of the clients for writing. */
  static final ReentrantReadWriteLock clients = new ReentrantReadWriteLock(true);
  static final List<Thread> senders = new ArrayList<>();
  static volatile boolean isSending = true;

  /** The messages that must arrive, and those that must not. */
  static final Set<String> acknowledged = ConcurrentHashMap.newKeySet(), rolledBack = ConcurrentHashMap.newKeySet();
  static final Set<String> awaitingCheck = ConcurrentHashMap.newKeySet(), checked = ConcurrentHashMap.newKeySet();
  static final Set<String> retried = ConcurrentHashMap.newKeySet(), audited = ConcurrentHashMap.newKeySet();
  static final Map<String, Integer> received = new ConcurrentHashMap<>(), deliveriesOfDoomed = new ConcurrentHashMap<>();
  static final Map<String, LocalTransactionState> outcomes = new ConcurrentHashMap<>();
  static final Map<Integer, Integer> newestByKey = new ConcurrentHashMap<>(), orderBreaksByKey = new ConcurrentHashMap<>();
  static final AtomicInteger doomed = new AtomicInteger();
  static Period period = new Period();

  /** Each map is by topic, but for the reasons. An ordered send's time includes all its tries. */
  public static class Period {
    public final Map<String, Integer> failedSends = new TreeMap<>(), reasons = new TreeMap<>();
    public final Map<String, Long> longestSendMs = new TreeMap<>();
    public final Map<String, Map<String, Integer>> storedOn = new TreeMap<>();
  }

  public static void main(String[] args) throws Exception {
    // The clients' own threads would keep the JVM alive after a failure.
    Thread.currentThread().setUncaughtExceptionHandler(MovingClients::halt);
    login = new AclClientRPCHook(new SessionCredentials(args[0], args[1]));
    for (var input = new Scanner(System.in); input.hasNextLine(); System.out.println("= end")) {
      String[] words = input.nextLine().split(" ");
      System.out.println(JSON.toJSONString(switch (words[0]) {
        case "start" -> start(words[1]);
        case "repoint" -> repoint(words[1]);
        case "doom" -> doom(Integer.parseInt(words[1]));
        case "period" -> endPeriod();
        case "finish" -> finish();
        case "audit" -> audit();
        default -> throw new IllegalArgumentException(words[0]);
      }));
    }
    Runtime.getRuntime().halt(0);
  }

  static void halt(Thread thread, Throwable error) {
    error.printStackTrace();
    Runtime.getRuntime().halt(1);
  }

  static Object start(String addresses) throws Exception {
    connect(addresses);
    var audit = startAudit();
    for (String topic : KINDS) {
      var sender = new Thread(() -> keepSending(topic));
      sender.setUncaughtExceptionHandler(MovingClients::halt);
      sender.start();
      senders.add(sender);
    }
    require("every kind of message", () -> audited.size() >= 20 && KINDS.stream().allMatch(topic -> count(received.keySet(), topic) >= 10));
    disconnect(List.of(audit));
    return endPeriod();
  }

  static Object repoint(String addresses) throws Exception {
    clients.writeLock().lock();
    producer.shutdown();
    transactions.shutdown();
    disconnect(consumers);
    connect(addresses);
    clients.writeLock().unlock();
    return addresses;
  }

  /** Answers with every doomed message so far, once each has had its last delivery. */
  static Object doom(int count) throws Exception {
    for (int i = 0; i < count; i++) producer.send(new Message(DOOMED, (DOOMED + " " + doomed.getAndIncrement()).getBytes()));
    require("the doomed messages", () -> deliveriesOfDoomed.values().stream().filter(times -> times >= 2).count() == doomed.get());
    return new TreeSet<>(deliveriesOfDoomed.keySet());
  }

  static synchronized Period endPeriod() {
    Period ended = period;
    period = new Period();
    return ended;
  }

  static Object finish() throws Exception {
    isSending = false;
    for (Thread sender : senders) sender.join();
    await(() -> received.keySet().containsAll(acknowledged) && checked.containsAll(awaitingCheck));
    // A rolled-back message that a broker delivers after its last check needs time to arrive.
    Thread.sleep(3000);
    var lost = missing(acknowledged, received.keySet());
    var ledger = new LinkedHashMap<String, Object>();
    ledger.put("acknowledged", byKind(acknowledged));
    ledger.put("lost", lost.size());
    ledger.put("firstLost", lost.stream().limit(20).toList());
    ledger.put("duplicates", byKind(received.keySet().stream().filter(id -> received.get(id) > 1).toList()));
    ledger.put("retried", retried.size());
    ledger.put("settledByCheck", awaitingCheck.stream().filter(checked::contains).count());
    ledger.put("neverChecked", missing(awaitingCheck, checked).size());
    ledger.put("rolledBack", rolledBack.size());
    ledger.put("rolledBackButReceived", rolledBack.stream().filter(received::containsKey).count());
    ledger.put("orderBreaksByKey", orderBreaksByKey.entrySet().stream().map(Object::toString).toList());
    return ledger;
  }

  static Object audit() throws Exception {
    var expected = acknowledged.stream().filter(id -> id.startsWith(PLAIN)).toList();
    int unread = missing(expected, audited).size();
    var audit = startAudit();
    await(() -> audited.containsAll(expected));
    disconnect(List.of(audit));
    var lost = missing(expected, audited);
    return Map.of("unread", unread, "lost", lost.size(), "firstLost", lost.stream().limit(20).toList());
  }

  static void connect(String addresses) throws Exception {
    nameServers = addresses;
    producer = new DefaultMQProducer("shop", login);
    transactions = new TransactionMQProducer("checkout", login);
    transactions.setTransactionListener(new Transactions());
    for (var each : List.of(producer, transactions)) {
      each.setNamesrvAddr(addresses);
      each.setSendMsgTimeout(TIMEOUT_MS);
      each.setMqClientApiTimeout(TIMEOUT_MS);
      each.start();
    }
    var billing = consumer("billing", PLAIN, DELAYED, TRANSACTIONAL);
    billing.registerMessageListener(concurrently(MovingClients::take));
    var sorter = consumer("sorter", ORDERED);
    sorter.setSuspendCurrentQueueTimeMillis(100);
    sorter.registerMessageListener((MessageListenerOrderly) (messages, context) ->
        take(idOf(messages.get(0))) ? ConsumeOrderlyStatus.SUCCESS : ConsumeOrderlyStatus.SUSPEND_CURRENT_QUEUE_A_MOMENT);
    var failing = consumer("failing", DOOMED);
    failing.setMaxReconsumeTimes(1);
    failing.registerMessageListener(concurrently(id -> {
      deliveriesOfDoomed.merge(id, 1, Integer::sum);
      return false;
    }));
    consumers = List.of(billing, sorter, failing);
    for (var consumer : consumers) consumer.start();
  }

  @SuppressWarnings("deprecation")
  static void disconnect(List<DefaultMQPushConsumer> leaving) throws Exception {
    // Offsets are sent one-way, and those of the shutdown can be cut off with the connection.
    for (var consumer : leaving) consumer.getDefaultMQPushConsumerImpl().persistConsumerOffset();
    Thread.sleep(1000);
    for (var consumer : leaving) consumer.shutdown();
  }

  static DefaultMQPushConsumer startAudit() throws Exception {
    var audit = consumer("audit", PLAIN);
    audit.registerMessageListener(concurrently(id -> {
      audited.add(id);
      return true;
    }));
    audit.start();
    return audit;
  }

  /** It has RocketMQ's default of starting at the end of a queue for which it has no offset. */
  static DefaultMQPushConsumer consumer(String group, String... topics) throws Exception {
    var consumer = new DefaultMQPushConsumer(group, login, new AllocateMessageQueueAveragely());
    consumer.setNamesrvAddr(nameServers);
    consumer.setMqClientApiTimeout(TIMEOUT_MS);
    consumer.setConsumeThreadMin(2);
    consumer.setAwaitTerminationMillisWhenShutdown(3000);
    for (String topic : topics) consumer.subscribe(topic, "*");
    return consumer;
  }

  static MessageListenerConcurrently concurrently(Predicate<String> succeeds) {
    return (messages, context) ->
        succeeds.test(idOf(messages.get(0))) ? ConsumeConcurrentlyStatus.CONSUME_SUCCESS : ConsumeConcurrentlyStatus.RECONSUME_LATER;
  }

  /** Fails on every tenth message, once. */
  static boolean take(String id) {
    int number = numberOf(id);
    if (number % 10 == 0 && retried.add(id)) return false;
    boolean isFirst = received.merge(id, 1, Integer::sum) == 1;
    if (isFirst && id.startsWith(ORDERED) && newestByKey.merge(number % KEYS, number, Math::max) != number)
      orderBreaksByKey.merge(number % KEYS, 1, Integer::sum);
    return true;
  }

  static void keepSending(String topic) {
    for (int number = 0; isSending; number++, rest()) {
      long elapsed = 0;
      while (true) {
        clients.readLock().lock();
        long start = System.currentTimeMillis();
        boolean isSent = trySend(topic, number);
        elapsed += System.currentTimeMillis() - start;
        clients.readLock().unlock();
        if (isSent || !topic.equals(ORDERED) || !isSending) break;
        rest();
        elapsed += REST_MS;
      }
      synchronized (MovingClients.class) {
        period.longestSendMs.merge(topic, elapsed, Math::max);
      }
    }
  }

  static boolean trySend(String topic, int number) {
    String id = topic + " " + number;
    try {
      SendResult result = send(new Message(topic, id.getBytes()), number);
      if (result.getSendStatus() != SendStatus.SEND_OK) throw new IllegalStateException(result.getSendStatus().name());
      (outcomes.get(id) == LocalTransactionState.ROLLBACK_MESSAGE ? rolledBack : acknowledged).add(id);
      synchronized (MovingClients.class) {
        period.storedOn.computeIfAbsent(topic, any -> new TreeMap<>()).merge(result.getMessageQueue().getBrokerName(), 1, Integer::sum);
      }
      return true;
    } catch (Exception error) {
      if (topic.equals(TRANSACTIONAL)) outcomes.putIfAbsent(id, LocalTransactionState.ROLLBACK_MESSAGE);
      Throwable cause = error;
      while (cause.getCause() != null) cause = cause.getCause();
      synchronized (MovingClients.class) {
        period.failedSends.merge(topic, 1, Integer::sum);
        period.reasons.merge(topic + ": " + cause.toString().lines().findFirst().get(), 1, Integer::sum);
      }
      return false;
    }
  }

  static SendResult send(Message message, int number) throws Exception {
    if (message.getTopic().equals(DELAYED)) message.setDelayTimeLevel(DELAY_LEVEL);
    return switch (message.getTopic()) {
      case ORDERED -> producer.send(message, (queues, any, key) -> queues.get((Integer) key % queues.size()), number % KEYS);
      case TRANSACTIONAL -> transactions.sendMessageInTransaction(message, null);
      default -> producer.send(message);
    };
  }

  /** Of every ten transactions, two are rolled back. One of those, and two of the others, wait for the broker's check. */
  static class Transactions implements TransactionListener {
    public LocalTransactionState executeLocalTransaction(Message message, Object argument) {
      String id = idOf(message);
      int digit = numberOf(id) % 10;
      outcomes.put(id, digit == 5 || digit == 7 ? LocalTransactionState.ROLLBACK_MESSAGE : LocalTransactionState.COMMIT_MESSAGE);
      if (digit != 0 && digit != 3 && digit != 7) return outcomes.get(id);
      awaitingCheck.add(id);
      return LocalTransactionState.UNKNOW;
    }

    public LocalTransactionState checkLocalTransaction(MessageExt message) {
      checked.add(idOf(message));
      return outcomes.getOrDefault(idOf(message), LocalTransactionState.UNKNOW);
    }
  }

  static String idOf(Message message) {
    return new String(message.getBody());
  }

  static int numberOf(String id) {
    return Integer.parseInt(id.substring(id.indexOf(' ') + 1));
  }

  static long count(Collection<String> ids, String topic) {
    return ids.stream().filter(id -> id.startsWith(topic)).count();
  }

  static Map<String, Long> byKind(Collection<String> ids) {
    var counts = new TreeMap<String, Long>();
    for (String topic : KINDS) counts.put(topic, count(ids, topic));
    return counts;
  }

  static List<String> missing(Collection<String> expected, Set<String> found) {
    return expected.stream().filter(id -> !found.contains(id)).sorted(Comparator.comparing(MovingClients::numberOf)).toList();
  }

  static boolean await(BooleanSupplier condition) {
    long deadline = System.currentTimeMillis() + 1000 * PATIENCE_SECONDS;
    while (!condition.getAsBoolean() && System.currentTimeMillis() < deadline) rest();
    return condition.getAsBoolean();
  }

  static void require(String what, BooleanSupplier condition) {
    if (!await(condition)) throw new IllegalStateException("waited in vain for " + what + ": " + JSON.toJSONString(endPeriod()));
  }

  static void rest() {
    java.util.concurrent.locks.LockSupport.parkNanos(TimeUnit.MILLISECONDS.toNanos(REST_MS));
  }
}
