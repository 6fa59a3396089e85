import java.io.File;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.util.TreeMap;
import java.util.zip.CRC32;

/** A commit log, read as a broker's recovery reads it: record by record, up to the first one that is not valid. */
final class Segments {
  static final int SMALLEST_RECORD = 91;
  static final int MESSAGE = 0xDAA320A7, END_OF_SEGMENT = 0xCBD43194;
  /** The place in a record of the time at which its producer made it. */
  static final int BORN_AT = 40;
  private static final int MESSAGE_V2 = 0xDAA320AB;
  private static final int SECTOR = 512;

  /** By the offset of their first byte. */
  final TreeMap<Long, File> files;
  private final boolean checksBodies;
  private ByteBuffer bytes;
  private long base;
  /** Where the next record starts. */
  long offset;
  /** The latest store time of the records that have been read. */
  long newest;

  Segments(File store, boolean checksBodies) {
    this(numberedFiles(new File(store, "commitlog")), checksBodies);
  }

  private Segments(TreeMap<Long, File> files, boolean checksBodies) {
    this.files = files;
    this.checksBodies = checksBodies;
  }

  static TreeMap<Long, File> numberedFiles(File directory) {
    TreeMap<Long, File> found = new TreeMap<>();
    for (File file : list(directory)) if (file.getName().matches("0\\d{19}")) found.put(Long.valueOf(file.getName()), file);
    return found;
  }

  static File[] list(File directory) {
    return directory.isDirectory() ? directory.listFiles() : new File[0];
  }

  void open(long segment) throws IOException {
    base = offset = segment;
    bytes = ByteBuffer.allocate(0);
    if (!files.containsKey(segment)) return;
    try (FileChannel channel = FileChannel.open(files.get(segment).toPath())) {
      bytes = channel.map(FileChannel.MapMode.READ_ONLY, 0, channel.size());
    }
  }

  void readToEnd() throws IOException {
    while (next() != null) continue;
  }

  /** Reads the log again from a segment on, as if it ended at this offset. */
  void endAt(long segment, long end) throws IOException {
    open(segment);
    newest = 0;
    while (offset < end && next() != null) continue;
  }

  /** Moves past the next record, or past the mark at a segment's end, and gives its bytes. Null if neither is there. */
  ByteBuffer next() throws IOException {
    int at = (int) (offset - base);
    long time = storeTimeAt(at);
    boolean isMark = time == 0 && at + 8L <= bytes.limit() && bytes.getInt(at + 4) == END_OF_SEGMENT;
    if (time == 0 && (!isMark || declaredSize() > bytes.limit() - at)) return null;
    ByteBuffer record = bytes.duplicate();
    record.position(at).limit(at + (isMark ? 8 : declaredSize()));
    newest = Math.max(newest, time);
    if (isMark) open(nextSegment());
    else offset += record.remaining();
    return record;
  }

  /** Another reader of the same files. */
  Segments from(long segment) throws IOException {
    Segments other = new Segments(files, checksBodies);
    other.open(segment);
    return other;
  }

  long nextSegment() {
    return base + bytes.limit();
  }

  /** The size that the record at `offset` claims, valid or not. */
  int declaredSize() {
    return offset + 4 <= nextSegment() ? bytes.getInt((int) (offset - base)) : 0;
  }

  /**
   * Moves on to the valid record that follows a broken one, if there is one. A write that a power cut tore leaves a
   * blank sector, so the search ends there. A broker never clears what it cuts off, so an older record is a leftover.
   */
  boolean skipBrokenRecord() {
    boolean isBlank = true;
    for (int start = (int) (offset - base), at = start; at < bytes.limit(); at++) {
      long time = storeTimeAt(at);
      if (time > 0) {
        if (time >= newest) offset = base + at;
        return time >= newest;
      }
      isBlank &= bytes.get(at) == 0;
      if ((at + 1) % SECTOR != 0) continue;
      // A record's size begins with zeros.
      if (isBlank && at - start >= 4) return false;
      isBlank = true;
    }
    return false;
  }

  /** The store time of the record at this place in the open segment, or 0 if no valid record is there. */
  long storeTimeAt(int at) {
    if (bytes.limit() - at < SMALLEST_RECORD) return 0;
    int size = bytes.getInt(at), magic = bytes.getInt(at + 4);
    if (!isMessage(magic)) return 0;
    if (size < SMALLEST_RECORD || size > bytes.limit() - at || bytes.getLong(at + 28) != base + at) return 0;
    ByteBuffer record = bytes.duplicate();
    record.position(at).limit(at + size);
    try {
      return storeTimeOf(record.slice(), magic);
    } catch (IndexOutOfBoundsException | IllegalArgumentException lengthOutsideOfRecord) {
      return 0;
    }
  }

  static boolean isMessage(int magic) {
    return magic == MESSAGE || magic == MESSAGE_V2;
  }

  /** Two flags say whether the producer's and the broker's address are IPv6. */
  static int timeAt(ByteBuffer record) {
    return 48 + ((record.getInt(36) & 16) == 0 ? 8 : 20);
  }

  static int bodyAt(ByteBuffer record) {
    return timeAt(record) + 8 + ((record.getInt(36) & 32) == 0 ? 8 : 20) + 16;
  }

  private long storeTimeOf(ByteBuffer record, int magic) {
    int timeAt = timeAt(record), bodyAt = bodyAt(record);
    int bodyEnd = bodyAt + record.getInt(bodyAt - 4);
    int topicEnd = magic == MESSAGE ? bodyEnd + 1 + record.get(bodyEnd) : bodyEnd + 2 + record.getShort(bodyEnd);
    if (topicEnd + 2 + record.getShort(topicEnd) != record.limit()) return 0;
    long time = Math.max(1, record.getLong(timeAt));
    if (!checksBodies || bodyEnd == bodyAt) return time;
    int expected = record.getInt(8);
    CRC32 crc = new CRC32();
    record.position(bodyAt).limit(bodyEnd);
    crc.update(record);
    return (crc.getValue() & 0x7FFFFFFF) == expected ? time : 0;
  }
}
