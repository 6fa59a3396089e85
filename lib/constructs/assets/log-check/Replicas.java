import java.io.DataInputStream;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.HashSet;
import java.util.Set;

/** A static replica dials its master every five seconds, and begins by saying where its own log ends. */
final class Replicas {
  private Replicas() {}

  /** The end of the longest log, once this many replicas have reported or the time is over. */
  static long longestLog(int replicas, int port, int seconds) throws IOException {
    System.err.printf("after a power cut, waiting up to %d s for the replicas to say how long their logs are%n", seconds);
    Set<InetAddress> heard = new HashSet<>();
    long longest = 0, deadline = System.nanoTime() + seconds * 1_000_000_000L;
    try (ServerSocket server = new ServerSocket(port)) {
      server.setSoTimeout(1000);
      while (heard.size() < replicas && System.nanoTime() < deadline) {
        try (Socket replica = server.accept()) {
          replica.setSoTimeout(6000);
          longest = Math.max(longest, new DataInputStream(replica.getInputStream()).readLong());
          heard.add(replica.getInetAddress());
        } catch (IOException nobodyHasReported) {
          // The loop listens again.
        }
      }
    }
    return longest;
  }
}
