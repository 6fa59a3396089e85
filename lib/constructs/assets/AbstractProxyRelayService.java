package org.apache.rocketmq.proxy.service.relay;

import java.util.concurrent.CompletableFuture;
import org.apache.rocketmq.common.message.MessageConst;
import org.apache.rocketmq.common.message.MessageExt;
import org.apache.rocketmq.proxy.common.ProxyContext;
import org.apache.rocketmq.proxy.service.transaction.TransactionData;
import org.apache.rocketmq.proxy.service.transaction.TransactionService;
import org.apache.rocketmq.remoting.protocol.RemotingCommand;
import org.apache.rocketmq.remoting.protocol.header.CheckTransactionStateRequestHeader;

/**
 * Takes the place of the proxy's class of this name. That one looks for the IP that a transaction check came from among
 * the addresses in the routes. Brokers are listed there under DNS names, so it drops every check. This one goes by the
 * broker's name, which the check carries.
 *
 * <p>Pods get it compiled, as relay-class.txt, since an image need not have a compiler. scripts/proxy-class writes that.
 */
public abstract class AbstractProxyRelayService implements ProxyRelayService {
  protected final TransactionService transactionService;

  public AbstractProxyRelayService(TransactionService transactionService) {
    this.transactionService = transactionService;
  }

  @Override
  public RelayData<TransactionData, Void> processCheckTransactionState(
      ProxyContext context, RemotingCommand command, CheckTransactionStateRequestHeader check, MessageExt half) {
    String producers = half.getProperty(MessageConst.PROPERTY_PRODUCER_GROUP);
    TransactionData open = transactionService.addTransactionDataByBrokerName(context, check.getBrokerName(),
        half.getTopic(), producers, check.getTranStateTableOffset(), check.getCommitLogOffset(), check.getTransactionId(), half);
    if (open == null) throw new IllegalStateException("the check of " + check.getTransactionId() + " names no broker");

    CompletableFuture<ProxyRelayResult<Void>> relayed = new CompletableFuture<>();
    relayed.whenComplete((result, failure) -> {
      if (failure != null) transactionService.onSendCheckTransactionStateFailed(context, producers, open);
    });
    return new RelayData<>(open, relayed);
  }
}
