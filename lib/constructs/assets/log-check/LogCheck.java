import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.io.File;
import java.io.FileInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.StandardCopyOption;
import java.nio.file.StandardOpenOption;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import java.util.TreeMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Tells, before a broker starts, whether its recovery would leave the commit log shorter than it has been. RocketMQ
 * cuts a log at its first bad record, deletes what follows, and tells nobody. Usage: LogCheck COMMAND STORE CONFIG.
 *
 * <ul>
 *   <li>`check` prints the log's end. For a log that is short it also prints where that used to end (0 if that is
 *       unknown) and what is missing, and changes nothing. Beside a whole log it erases {@link Leftovers}.
 *   <li>`trim` makes the queues and the checkpoint end where the log does.
 *   <li>`rewind` does so too, and moves the consumers that stand beyond their queues' new ends back.
 * </ul>
 */
public final class LogCheck {
  /** The places in the checkpoint file of two store times and two offsets. */
  private static final int FLUSHED_TIME = 0, QUEUES_TIME = 8, CONFIRMED_OFFSET = 32, QUEUES_OFFSET = 40;
  private static final int TOPICS_NAMED = 4;
  /** A replica that lost power too needs this long to start. */
  private static final int REPLICAS_SECONDS = 120;
  private static final int HA_PORT = Integer.getInteger("haPort", 10912);

  private final File store, checkpointFile;
  private final ByteBuffer checkpoint;
  private final boolean crashed;
  private final Segments log;
  private final long end, newest;
  private final List<Tail> tails;
  private final Leftovers leftovers;
  /** Whether the log goes on past `end`, with records that its master does not have. */
  private final boolean isOverwritten;

  private LogCheck(File store, Properties config) throws IOException {
    this.store = store;
    crashed = new File(store, "abort").exists();
    checkpointFile = new File(store, "checkpoint");
    byte[] stored = checkpointFile.exists() ? Files.readAllBytes(checkpointFile.toPath()) : new byte[0];
    checkpoint = ByteBuffer.wrap(Arrays.copyOf(stored, 48));
    log = new Segments(store, !"false".equals(config.getProperty("checkCRCOnRecover")));
    long first = firstRecoveredSegment(Integer.parseInt(config.getProperty("commitLogRecoverMaxNum", "10")));
    log.open(first);
    log.readToEnd();
    String master = System.getProperty("master", "");
    long shared = master.isEmpty() ? log.offset : Master.sharedEnd(log, first, master, HA_PORT);
    isOverwritten = shared < log.offset;
    if (isOverwritten) log.endAt(first, shared);
    end = log.offset;
    newest = log.newest;
    tails = Tail.past(end, store);
    leftovers = new Leftovers(log.files, first, end);
  }

  public static void main(String[] args) throws IOException {
    Properties config = new Properties();
    try (InputStream in = new FileInputStream(args[2])) {
      config.load(in);
    }
    LogCheck check = new LogCheck(new File(args[1]), config);
    if (args[0].equals("rewind")) check.rewindConsumers();
    if (args[0].equals("check")) System.out.println(check.verdict());
    else check.trim();
  }

  /** A broker reads only the newest segments at its start, and so can cut only those. */
  private long firstRecoveredSegment(int most) throws IOException {
    // Before 5.5.0 a broker reads three segments after a clean stop, and any number after a crash.
    boolean isOlder = Boolean.getBoolean("olderRelease");
    long first = 0, queuesOffset = checkpoint.getLong(QUEUES_OFFSET);
    int count = 0;
    for (long segment : log.files.descendingKeySet()) {
      log.open(first = segment);
      long time = log.storeTimeAt(0);
      boolean isInQueues = queuesOffset > 0 ? segment <= queuesOffset : time <= checkpoint.getLong(QUEUES_TIME);
      count++;
      if (time > 0 && (crashed ? isInQueues : !isOlder || count >= 3)) break;
      if (!isOlder && count == (most > 0 ? most : 10)) break;
    }
    return first;
  }

  /** A write that was torn before it was acknowledged has left none of these four signs. */
  private String verdict() throws IOException {
    if (isOverwritten) return end + " 0 the messages that its master has stored from offset " + end + " on, in the place of others";
    long flushedTime = checkpoint.getLong(FLUSHED_TIME), confirmed = checkpoint.getLong(CONFIRMED_OFFSET);
    // All segments with a message in them may have expired.
    boolean wasFlushed = flushedTime > newest && (newest > 0 || end == 0);
    // A replica confirms half a message too.
    boolean wasConfirmed = confirmed >= end + Math.max(log.declaredSize(), Segments.SMALLEST_RECORD);
    // Entries that an earlier cut has left behind do not start where the log ends now.
    boolean isQueued = false;
    for (Tail tail : tails) isQueued |= tail.logFrom == end || tail.logFrom == log.nextSegment() || log.files.isEmpty();
    boolean goesOn = false;
    while (log.skipBrokenRecord()) {
      goesOn = true;
      log.readToEnd();
    }
    if (!wasFlushed && !wasConfirmed && !isQueued && !goesOn) return verdictOfReplicas();

    long had = Math.max(log.offset, confirmed);
    for (Tail tail : tails) had = Math.max(had, tail.logTo);
    // A power cut takes up to a minute of the queues' entries.
    boolean queuesAreWhole = !crashed || Boolean.getBoolean("sameBoot");
    boolean isKnown = (isQueued && queuesAreWhole) || (goesOn && log.newest >= flushedTime);
    return end + " " + (isKnown ? had : 0) + " " + describe(isQueued && queuesAreWhole);
  }

  /** What a master had not flushed when it lost power leaves no sign in its own store. */
  private String verdictOfReplicas() throws IOException {
    int replicas = crashed && !Boolean.getBoolean("sameBoot") ? Integer.getInteger("replicas", 0) : 0;
    long longest = replicas > 0 ? Replicas.longestLog(replicas, HA_PORT, REPLICAS_SECONDS) : 0;
    if (longest > end) return end + " " + longest + " " + describe(false);
    leftovers.erase(store);
    return Long.toString(end);
  }

  private String describe(boolean isExact) {
    Map<String, Long> counts = new TreeMap<>();
    long total = 0;
    for (Tail tail : tails) {
      System.err.printf("the commit log lacks offsets %d to %d of topic %s, queue %s%n", tail.from, tail.to - 1, tail.topic, tail.queue);
      counts.merge(tail.topic, tail.to - tail.from, Long::sum);
      total += tail.to - tail.from;
    }
    String when = newest > 0 ? "stored from " + Instant.ofEpochMilli(newest) + " on" : "stored from offset " + end + " on";
    if (total == 0) return "the messages " + when;
    List<String> topics = new ArrayList<>();
    for (String topic : counts.keySet()) if (topics.size() < TOPICS_NAMED) topics.add(counts.get(topic) + " of " + topic);
    if (counts.size() > TOPICS_NAMED) topics.add("more of other topics");
    String amount = (isExact ? "" : "at least ") + total + (total == 1 ? " message " : " messages ");
    return amount + when + " (" + String.join(", ", topics) + ")";
  }

  private void trim() throws IOException {
    for (Tail tail : tails) tail.erase();
    leftovers.erase(store);
    lower(FLUSHED_TIME, newest);
    lower(QUEUES_TIME, newest);
    lower(CONFIRMED_OFFSET, end);
    lower(QUEUES_OFFSET, end);
    if (checkpointFile.exists()) Files.write(checkpointFile.toPath(), checkpoint.array(), StandardOpenOption.WRITE);
  }

  private void lower(int place, long most) {
    checkpoint.putLong(place, Math.min(checkpoint.getLong(place), most));
  }

  /** A consumer that stands beyond its queue's end would skip the next messages that are sent there. */
  private void rewindConsumers() throws IOException {
    File file = new File(store, "config/consumerOffset.json"), next = new File(file + ".rewound");
    if (!file.exists()) return;
    String text = new String(Files.readAllBytes(file.toPath()), ISO_8859_1);
    for (Tail tail : tails) {
      // An entry looks like "TOPIC@GROUP":{0:12,1:7}.
      String entry = "(\"" + Pattern.quote(tail.topic) + "@[^\"]*\"\\s*:\\s*\\{[^}]*?(?<!\\d)\"?" + tail.queue + "\"?\\s*:\\s*)(\\d+)";
      Matcher match = Pattern.compile(entry).matcher(text);
      StringBuffer rewound = new StringBuffer();
      while (match.find())
        match.appendReplacement(rewound, Matcher.quoteReplacement(match.group(1) + Math.min(Long.parseLong(match.group(2)), tail.from)));
      text = match.appendTail(rewound).toString();
    }
    Files.write(next.toPath(), text.getBytes(ISO_8859_1));
    Files.move(next.toPath(), file.toPath(), StandardCopyOption.ATOMIC_MOVE);
  }
}
