import java.io.File;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;

/** The last entries of one consume queue, whose messages are not in the commit log. */
final class Tail {
  private static final int ENTRY = 20;

  final String topic, queue;
  /** The queue offsets of its first entry, and after its last. */
  long from, to;
  /** Where its first message started in the commit log, and where its last one ended. */
  long logFrom, logTo;
  private final TreeMap<Long, File> files;

  private Tail(File directory) {
    topic = directory.getParentFile().getName();
    queue = directory.getName();
    files = Segments.numberedFiles(directory);
  }

  static List<Tail> past(long end, File store) throws IOException {
    List<Tail> tails = ofEveryQueue(store);
    for (Tail tail : tails) tail.find(end);
    tails.removeIf(tail -> tail.to == tail.from);
    return tails;
  }

  /** Each has no entries yet. */
  static List<Tail> ofEveryQueue(File store) {
    List<Tail> tails = new ArrayList<>();
    for (File topic : sorted(new File(store, "consumequeue"))) for (File queue : sorted(topic)) tails.add(new Tail(queue));
    return tails;
  }

  /** The queue offset after the whole queue's last entry. */
  long length() throws IOException {
    for (Map.Entry<Long, File> named : files.descendingMap().entrySet()) {
      try (RandomAccessFile file = new RandomAccessFile(named.getValue(), "r")) {
        long used = countBefore(Long.MAX_VALUE, file);
        if (used > 0) return named.getKey() / ENTRY + used;
      }
    }
    return 0;
  }

  /** Null if the queue has no file for that offset. */
  ByteBuffer entryAt(long offset) throws IOException {
    Map.Entry<Long, File> named = files.floorEntry(offset * ENTRY);
    if (named == null) return null;
    try (RandomAccessFile file = new RandomAccessFile(named.getValue(), "r")) {
      long index = offset - named.getKey() / ENTRY;
      return index < file.length() / ENTRY ? entry(file, index) : null;
    }
  }

  private static File[] sorted(File directory) {
    File[] files = Segments.list(directory);
    Arrays.sort(files);
    return files;
  }

  private void find(long end) throws IOException {
    for (Map.Entry<Long, File> named : files.descendingMap().entrySet()) {
      try (RandomAccessFile file = new RandomAccessFile(named.getValue(), "r")) {
        long first = countBefore(end, file), base = named.getKey() / ENTRY;
        if (first < file.length() / ENTRY && entry(file, first).getInt(8) > 0) {
          from = base + first;
          logFrom = entry(file, first).getLong(0);
          if (to == 0) {
            long used = countBefore(Long.MAX_VALUE, file);
            to = base + used;
            logTo = entry(file, used - 1).getLong(0) + entry(file, used - 1).getInt(8);
          }
        }
        if (first > 0) return;
      }
    }
  }

  /** How many of a file's entries point before this offset of the commit log. */
  private static long countBefore(long offset, RandomAccessFile file) throws IOException {
    long low = 0, high = file.length() / ENTRY;
    while (low < high) {
      // Most files are nearly empty, so the search keeps to their start.
      long middle = Math.min((low + high) / 2, 2 * low);
      ByteBuffer entry = entry(file, middle);
      if (entry.getInt(8) > 0 && entry.getLong(0) < offset) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  private static ByteBuffer entry(RandomAccessFile file, long index) throws IOException {
    byte[] bytes = new byte[ENTRY];
    file.seek(index * ENTRY);
    file.readFully(bytes);
    return ByteBuffer.wrap(bytes);
  }

  /** A broker only skips such entries, and would read them again at its next start. */
  void erase() throws IOException {
    for (Map.Entry<Long, File> named : files.descendingMap().entrySet()) {
      long kept = from * ENTRY - named.getKey();
      if (kept < 0) {
        Files.delete(named.getValue().toPath());
        continue;
      }
      try (RandomAccessFile file = new RandomAccessFile(named.getValue(), "rw")) {
        file.seek(kept);
        file.write(new byte[(int) Math.min((to - from) * ENTRY, file.length() - kept)]);
      }
      return;
    }
  }
}
