import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.io.File;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.ByteBuffer;
import java.util.Map;
import java.util.TreeMap;

/**
 * A deposed master drops the messages that its successor lacks, but RocketMQ does not clear their entries in the consume
 * queues. At the next start it takes them for real, and then skips the acknowledged messages that have their offsets.
 */
final class Leftovers {
  private static final int HEADER = 112;

  private final TreeMap<Long, File> segments;
  private final long checkedFrom, end;

  /** Every record from `checkedFrom` up to the log's `end` is known to be valid. */
  Leftovers(TreeMap<Long, File> segments, long checkedFrom, long end) {
    this.segments = segments;
    this.checkedFrom = checkedFrom;
    this.end = end;
  }

  /** New entries overwrite such leftovers, so those that remain are the last of their queue. */
  void erase(File store) throws IOException {
    for (Tail tail : Tail.ofEveryQueue(store)) {
      tail.from = tail.to = tail.length();
      while (isLeftover(tail, tail.from - 1)) tail.from--;
      if (tail.from == tail.to) continue;
      tail.erase();
      System.err.printf("erased %d entries of dropped messages from topic %s, queue %s%n", tail.to - tail.from, tail.topic, tail.queue);
    }
  }

  private boolean isLeftover(Tail queue, long index) throws IOException {
    ByteBuffer entry = queue.entryAt(index);
    // The largest size marks the filler before a queue's first entry.
    if (entry == null || entry.getInt(8) <= 0 || entry.getInt(8) == Integer.MAX_VALUE) return false;
    long offset = entry.getLong(0);
    if (segments.floorKey(offset) == null) return false;
    if (offset >= end) return true;
    ByteBuffer header = read(offset, HEADER);
    // A blank in a segment that was not checked is damage, and no later message.
    if (header.equals(ByteBuffer.allocate(HEADER))) return offset >= checkedFrom;
    if (!Segments.isMessage(header.getInt(4)) && header.getLong(28) != offset) return true;

    String rest = afterBody(header, offset);
    // A message for light queues is in several, none of which has the name of its topic.
    if (rest == null || rest.contains("INNER_MULTI_DISPATCH")) return false;
    String name = (header.getInt(4) == Segments.MESSAGE ? "" : "" + (char) (queue.topic.length() >> 8)) + (char) (queue.topic.length() & 255) + queue.topic;
    if (!rest.startsWith(name) || !queue.queue.equals("" + header.getInt(12)) || header.getInt(0) != entry.getInt(8)) return true;
    ByteBuffer ownEntry = header.getLong(20) < index ? queue.entryAt(header.getLong(20)) : null;
    return ownEntry != null && ownEntry.getLong(0) == offset;
  }

  /** A record's topic and properties, each after its length. Null if the record's lengths cannot be true. */
  private String afterBody(ByteBuffer header, long offset) throws IOException {
    int bodyAt = Segments.bodyAt(header);
    long bodyEnd = (long) bodyAt + header.getInt(bodyAt - 4), length = header.getInt(0) - bodyEnd;
    if (bodyEnd < bodyAt || length < 3 || length > 1 << 17) return null;
    return new String(read(offset + bodyEnd, (int) length).array(), ISO_8859_1);
  }

  /** Whatever lies past a segment's end reads as blank. */
  private ByteBuffer read(long offset, int length) throws IOException {
    Map.Entry<Long, File> segment = segments.floorEntry(offset);
    byte[] bytes = new byte[length];
    try (RandomAccessFile file = new RandomAccessFile(segment.getValue(), "r")) {
      file.seek(offset - segment.getKey());
      file.readFully(bytes, 0, (int) Math.max(0, Math.min(length, file.length() - file.getFilePointer())));
    }
    return ByteBuffer.wrap(bytes);
  }
}
