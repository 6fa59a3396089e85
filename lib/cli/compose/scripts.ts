/** The bash that runs in the container. It starts Java directly, since the image's own scripts ask for gigabytes. */
import { LocalCluster } from './local-cluster';

/** A Super user that charts do not declare, so that `apply` never changes the password that the proxy signs with. */
export const LOCAL_ADMIN = 'local-admin';

/** Request 106 asks a name server for its brokers. The frame starts with its own length and its header's, in octal. */
const IS_SERVING = String.raw`listens() { (: <>"/dev/tcp/127.0.0.1/$1") 2>/dev/null; }
registered() (
  exec 3<>"/dev/tcp/127.0.0.1/$NAME_SERVER_PORT" || exit 1
  printf '\0\0\0\105\0\0\0\101{"code":106,"flag":0,"language":"OTHER","opaque":1,"version":475}' >&3
  while read -r -t 2 -d '}' part <&3; do [[ $part != *"127.0.0.1:$BROKER_PORT"* ]] || exit 0; done
  exit 1
) 2>/dev/null`;

const PREPARE = String.raw`set -eu
export LC_ALL=C
die() { echo "cannot start: $*" >&2; exit 1; }
conf=$(mktemp -d)`;

/** A broker shows its config to every user, so the password goes into the key file, from which RocketMQ completes a login. */
const LOGIN = String.raw`[[ $ADMIN_PASSWORD =~ ^[!-~]+$ ]] || die 'set ROCKETMQ_ADMIN_PASSWORD to a password of your choice, in ASCII with no spaces'
(umask 077 && sed 's/\\/&&/g; s/^/SecretKey=/' <<<"$ADMIN_PASSWORD" >"$conf/key")
# A broker keeps the password of its first start.
[[ -f $DATA/first-password.sha256 ]] || (umask 077 && sha256sum <"$conf/key" >"$DATA/first-password.sha256")
sha256sum <"$conf/key" | cmp -s - "$DATA/first-password.sha256" ||
  die "ROCKETMQ_ADMIN_PASSWORD is not the one that this data was made with; set that one, or delete the data with 'down --volumes'"`;

const SERVE = String.raw`echo '<configuration><appender name="out" class="ch.qos.logback.core.ConsoleAppender">
  <encoder><pattern>%d %p %c %m%n</pattern></encoder></appender>
  <logger name="RocketmqRemoting" level="ERROR"/><logger name="RocketmqTransaction" level="ERROR"/>
  <root level="WARN"><appender-ref ref="out"/></root></configuration>' >"$conf/logback.xml"
# Java 9 and later need these, and Java 8 does not read the variable.
export JDK_JAVA_OPTIONS=$(printf -- '--add-opens=java.base/%s=ALL-UNNAMED ' java.lang java.nio java.util jdk.internal.ref sun.nio.ch)
servers=
serve() {
  java "-Xmx$1" -XX:MaxDirectMemorySize=8g -XX:+UseSerialGC -XX:TieredStopAtLevel=1 -XX:+ExitOnOutOfMemoryError \
    -Dfile.encoding=UTF-8 -Dtls.server.mode=disabled -Duser.home="$DATA" -Drocketmq.client.keyFile="$conf/key" \
    -Drmq.logback.configurationFile="$conf/logback.xml" -cp "$ROCKETMQ_HOME/lib/*" "org.apache.rocketmq.$2" "$3" "$4" &
  servers="$! $servers"
}
await() { until "$@"; do for pid in $servers; do kill -0 "$pid" 2>/dev/null || die 'a server has ended'; done; sleep 0.5; done; }
# The last server to start stops first, and the broker gets the time to save its consumers' offsets.
trap 'trap "" TERM INT; for pid in $servers; do kill "$pid" 2>/dev/null && wait "$pid" || true; done; rm -r "$conf"' EXIT
trap 'exit 0' TERM INT

echo "listenPort=$NAME_SERVER_PORT" >"$conf/namesrv.conf"
serve 256m namesrv.NamesrvStartup -c "$conf/namesrv.conf"
await listens "$NAME_SERVER_PORT"
printf '%s\n' "$BROKER_CONF" "namesrvAddr=127.0.0.1:$NAME_SERVER_PORT" "listenPort=$BROKER_PORT" \
  "haListenPort=$((BROKER_PORT + 1))" >"$conf/broker.conf"
serve 1g broker.BrokerStartup -c "$conf/broker.conf"
await registered`;

const PROXY = String.raw`printf '{"namesrvAddr":"127.0.0.1:%s","grpcServerPort":%s,"remotingListenPort":%s,%s\n' \
  "$NAME_SERVER_PORT" "$GRPC_PORT" "$REMOTING_PORT" "$(sed '1s/^{//' <<<"$PROXY_JSON")" >"$conf/proxy.json"
# A proxy exits if one of its first calls takes three seconds, as it can on a busy machine.
others=$servers
for attempt in 1 2 3 4 5; do
  servers=$others
  serve 512m proxy.ProxyStartup -pc "$conf/proxy.json"
  while kill -0 $! 2>/dev/null; do listens "$REMOTING_PORT" && break 2; sleep 0.5; done
  wait $! || echo "the proxy has ended in attempt $attempt of 5" >&2
done
await listens "$REMOTING_PORT"`;

const WATCH = `wait -n || true\ndie 'a server has ended'`;

export const startScript = ({ auth, proxy }: LocalCluster): string =>
  [PREPARE, IS_SERVING, auth && LOGIN, SERVE, proxy && PROXY, WATCH].filter(Boolean).join('\n') + '\n';

/** A proxy opens its remoting port last. */
export const healthScript = ({ proxy }: LocalCluster): string =>
  `${IS_SERVING}\nregistered${proxy ? ' && listens "$REMOTING_PORT"' : ''}\n`;
