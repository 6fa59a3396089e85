import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.Arrays;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.locks.LockSupport;

/**
 * Lets the members of a group in controller mode tell each other where their logs end, before any of them starts.
 * Usage: Members PORT "POD EPOCH OFFSET" HOST:PORT... It prints that line of each other member once, and runs until
 * it is killed. Both ends of a connection hear each other, so neither misses the other by starting first.
 */
public final class Members {
  private static final int TIMEOUT_MS = 2000;
  private static final Set<String> heard = ConcurrentHashMap.newKeySet();

  private Members() {}

  public static void main(String[] args) throws IOException {
    ServerSocket server = new ServerSocket(Integer.parseInt(args[0]));
    for (String peer : Arrays.copyOfRange(args, 2, args.length)) new Thread(() -> dial(peer, args[1])).start();
    while (true) {
      try (Socket socket = server.accept()) {
        say(args[1], socket);
        print(lineFrom(socket));
      } catch (IOException noMemberHasSpoken) {
        // The loop listens again.
      }
    }
  }

  /** The one that dials listens first, so a broker that has started on this port is sent nothing. */
  private static void dial(String peer, String own) {
    int colon = peer.lastIndexOf(':');
    while (true) {
      try (Socket socket = new Socket()) {
        socket.connect(new InetSocketAddress(peer.substring(0, colon), Integer.parseInt(peer.substring(colon + 1))), TIMEOUT_MS);
        String line = lineFrom(socket);
        say(own, socket);
        print(line);
        return;
      } catch (IOException notThereYet) {
        LockSupport.parkNanos(1_000_000_000L);
      }
    }
  }

  private static void say(String line, Socket socket) throws IOException {
    new DataOutputStream(socket.getOutputStream()).writeUTF(line);
  }

  private static String lineFrom(Socket socket) throws IOException {
    socket.setSoTimeout(TIMEOUT_MS);
    String line = new DataInputStream(socket.getInputStream()).readUTF();
    if (!line.matches("[a-z0-9-]+ \\d{1,10} \\d{1,18}")) throw new IOException("that is no member");
    return line;
  }

  private static void print(String line) {
    if (heard.add(line.split(" ")[0])) System.out.println(line);
  }
}
