package org.apache.rocketmq.proxy;

import org.apache.rocketmq.remoting.netty.NettyClientConfig;
import org.apache.rocketmq.remoting.netty.NettyRemotingClient;
import org.apache.rocketmq.remoting.protocol.RemotingCommand;
import org.apache.rocketmq.remoting.protocol.RequestCode;

/**
 * Starts the proxy after one patient call to a name server. A proxy exits if its own first call takes three seconds, and
 * on a busy node a JVM's first TLS handshake takes longer than that, most of it in loading classes.
 *
 * <p>Pods get it compiled, as warm-start-class.txt, since an image need not have a compiler. scripts/proxy-class makes that.
 */
public class WarmProxyStartup {
  private static final int PATIENCE_MS = 30_000;

  public static void main(String[] args) {
    try {
      call(System.getenv("ANSWERING_NAME_SERVER"));
    } catch (Exception | LinkageError e) {
      System.out.println("starting without a first call to a name server: " + e);
    }
    ProxyStartup.main(args);
  }

  private static void call(String nameServer) throws Exception {
    NettyClientConfig config = new NettyClientConfig();
    config.setConnectTimeoutMillis(PATIENCE_MS);
    NettyRemotingClient client = new NettyRemotingClient(config);
    client.start();
    try {
      client.invokeSync(nameServer, RemotingCommand.createRequestCommand(RequestCode.GET_BROKER_CLUSTER_INFO, null), PATIENCE_MS);
    } finally {
      client.shutdown();
    }
  }
}
