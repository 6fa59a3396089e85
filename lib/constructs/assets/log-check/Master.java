import java.io.BufferedInputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.Socket;
import java.nio.ByteBuffer;

/**
 * A static master that has lost power may have stored other messages in the place of those that it had sent to a replica
 * and not yet flushed. That replica would go on from its own end, and keep the wrong ones. So it first reads the end of
 * its log from the master again, as replication would send it.
 */
final class Master {
  /** By default a broker flushes within ten seconds, even under ASYNC_FLUSH. */
  private static final long COMPARED_MS = 30_000;
  private static final int SILENCE_MS = 3000;

  private final DataInputStream in;
  /** The offset of the next byte that the master sends, and how many bytes are left of its frame. */
  private long offset;
  private int left;

  private Master(Socket socket, long offset) throws IOException {
    this.in = new DataInputStream(new BufferedInputStream(socket.getInputStream()));
    this.offset = offset;
  }

  /** Where the first record starts that the master has replaced, or else the end of the log, which has been read. */
  static long sharedEnd(Segments log, long firstSegment, String host, int port) throws IOException {
    Segments own = log.from(firstSegment);
    long start = own.offset;
    ByteBuffer record = own.next();
    for (; record != null && own.newest < log.newest - COMPARED_MS; record = own.next()) start = own.offset;
    if (record == null) return log.offset;
    // To a replica that reports 0, a master sends its last segment.
    long from = Math.max(1, start);
    // The master may be listening in Replicas.java, which must hear the true end first.
    try (Socket first = report(log.offset, host, port)) {
      first.shutdownOutput();
    } catch (IOException isNotListening) {
      return log.offset;
    }
    try (Socket socket = report(from, host, port)) {
      Master master = new Master(socket, from);
      for (; record != null; record = own.next()) {
        if (master.hasReplaced(record.slice(), start)) return start;
        start = own.offset;
      }
    } catch (IOException hasNoMore) {
      // The engine closes a group whose master has a shorter log than its replica.
    }
    return log.offset;
  }

  private static Socket report(long offset, String host, int port) throws IOException {
    Socket socket = new Socket();
    socket.connect(new InetSocketAddress(host, port), SILENCE_MS);
    socket.setSoTimeout(SILENCE_MS);
    new DataOutputStream(socket.getOutputStream()).writeLong(offset);
    return socket;
  }

  /** Damage on the master must not cost the replica its good copy. So both times of a message have to differ. */
  private boolean hasReplaced(ByteBuffer own, long start) throws IOException {
    ByteBuffer other = ByteBuffer.allocate(Segments.SMALLEST_RECORD);
    readAt(start + 4, other.array(), 4, 4);
    boolean isMessage = Segments.isMessage(other.getInt(4));
    if (!Segments.isMessage(own.getInt(4))) return isMessage;
    if (!isMessage) return other.getInt(4) == Segments.END_OF_SEGMENT;
    readAt(start + 8, other.array(), 8, other.limit() - 8);
    return other.getLong(Segments.BORN_AT) != own.getLong(Segments.BORN_AT)
        && other.getLong(Segments.timeAt(other)) != own.getLong(Segments.timeAt(own));
  }

  /** A frame is an offset, a size and that many bytes. One with no bytes is a heartbeat. */
  private void readAt(long start, byte[] into, int at, int length) throws IOException {
    for (long end = start + length; offset < end; ) {
      if (left == 0 && (in.readLong() != offset || (left = in.readInt()) <= 0)) throw new IOException("no more bytes");
      int wanted = (int) Math.min(left, (offset < start ? start : end) - offset);
      if (offset < start) in.readFully(new byte[wanted]);
      else in.readFully(into, at + (int) (offset - start), wanted);
      left -= wanted;
      offset += wanted;
    }
  }
}
