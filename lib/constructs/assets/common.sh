# Shared by every role's server.sh, which is called with "start" and JVM flags, or with "ready".
set -euo pipefail
export LC_ALL=C
FILES=${BASH_SOURCE[0]%/*}
# A server rewrites its config file after a live update, so it gets a writable copy.
CONF=${TMPDIR:-/tmp}/server.conf

die() {
  printf 'cannot start: %s\n' "$*" >&2
  exit 1
}

prepare_store() {
  { mkdir -p "$STORE" && touch "$STORE/.writable" && rm "$STORE/.writable"; } 2>/dev/null ||
    die "$STORE is not writable by uid $(id -u); give the volume to that user or set securityContext.fsGroup"
}

# The last value of key $1 in the properties file $2.
property() {
  sed -n "s/^$1=//p" "$2" | tail -n 1
}

# Prints the reply of server $1 (host:port) to remoting request $2.
ask() {
  local host=${1%:*} header="{\"code\":$2,\"flag\":0,\"language\":\"OTHER\",\"opaque\":1,\"version\":475}" a b c d
  exec 3<>"/dev/tcp/${host//[][]/}/${1##*:}"
  printf "\\0\\0\\0\\$(printf %o $((${#header} + 4)))\\0\\0\\0\\$(printf %o ${#header})%s" "$header" >&3
  read -r a b c d < <(head -c 4 <&3 | od -An -tu1)
  head -c $((a << 24 | b << 16 | c << 8 | d)) <&3
}

# Whether the reply of server $1 to request $2 holds the text $3.
answers() {
  export -f ask
  [[ $(timeout 3 bash -ec 'ask "$@"' - "$1" "$2" 2>/dev/null | tr -d '\0') == *"$3"* ]]
}

# Replaces this shell with Java, so that SIGTERM reaches the server. $1 is the main class.
run_java() {
  [[ -d ${ROCKETMQ_HOME:-}/lib ]] || die "ROCKETMQ_HOME is '${ROCKETMQ_HOME:-}'; use an image that has RocketMQ there"
  # Java 9 and later read this variable. Java 8 would refuse the flags, and needs none of them.
  local package
  for package in java.lang java.nio java.util jdk.internal.ref sun.nio.ch; do
    export JDK_JAVA_OPTIONS="${JDK_JAVA_OPTIONS:-} --add-opens=java.base/$package=ALL-UNNAMED"
  done
  exec java -XX:+ExitOnOutOfMemoryError -XX:-OmitStackTraceInFastThrow -Dfile.encoding=UTF-8 \
    -Dsun.net.inetaddr.ttl=5 -Dsun.net.inetaddr.negative.ttl=1 \
    -Duser.home="${TMPDIR:-/tmp}" -Drmq.logback.configurationFile="$FILES/logback.xml" \
    "${@:2}" -cp "$ROCKETMQ_HOME/conf:$ROCKETMQ_HOME/lib/*" "org.apache.rocketmq.$1" -c "$CONF"
}
