# Shared by every role's server.sh, which is called with "start" and JVM flags, or with a probe's name.
# A new release's scripts reach running pods with no restart, so they must suit the variables of earlier ones.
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
  local key value found=
  while IFS== read -r key value; do [[ $key != "$1" ]] || found=$value; done <"$2"
  echo "$found"
}

# Calls $1 with the key and the value of each setting that is kept in a Secret.
each_secret_setting() {
  local file value
  for file in "${FILES%/*}"/secret-config/*; do
    [[ -f $file ]] || continue
    value=$(<"$file")
    [[ $value != *[![:print:]]* ]] || die "the value of secretConfig.${file##*/} must be one line of printable ASCII"
    "$1" "${file##*/}" "$value"
  done
}

print_property() {
  printf '%s=%s\n' "$1" "${2//\\/\\\\}"
}

# Prints remoting request $1, with the JSON fields $2. Its length must fit in one byte.
request() {
  local header="{\"code\":$1,\"extFields\":{${2:-}},\"flag\":0,\"language\":\"OTHER\",\"opaque\":1,\"version\":475}" sizes
  printf -v sizes '\\0\\0\\0\\%o' $((${#header} + 4)) ${#header}
  printf "$sizes%s" "$header"
}

# Reads a reply from descriptor 3 until it finds the text $1, and prints the part that has it.
finds() {
  local part
  while read -r -d '}' part <&3; do [[ $part != *"$1"* ]] || { echo "$part" && return; }; done
  return 1
}

# It starts no process: Java is process 1, and would never reap one that a time-out left behind.
ask() {
  local host=${1%:*}
  exec 3<>"/dev/tcp/${host//[][]/}/${1##*:}"
  request "$2" "${4:-}" >&3
  finds "$3"
}

# Nothing secret is sent or trusted here, so the certificate is not checked.
ask_over_tls() {
  local client status=0
  request "$2" "${4:-}" >"$CONF.request"
  exec 3< <(exec timeout 2 openssl s_client -quiet -connect "$1" <"$CONF.request" 2>/dev/null)
  client=$!
  finds "$3" || status=1
  kill $client 2>/dev/null || true
  wait $client || true
  return $status
}

# Whether server $1 (host:port) answers request $2, with the fields $4, with a reply that has the text $3.
answers() { answer_of "$@" >/dev/null; }

# The same, and prints the part of the reply that has the text.
answer_of() {
  if [[ ${TLS_MODE:-} == enforcing ]]; then
    ask_over_tls "$@"
    return
  fi
  local status=0
  export -f ask request finds
  timeout 2 bash -ec 'ask "$@"' - "$@" 2>/dev/null || status=$?
  # In the middle of a roll the server may enforce TLS already, and then hangs up at once. 124 is a time-out.
  if [[ ${TLS_MODE:-} == permissive && $status != 0 && $status != 124 ]]; then
    ask_over_tls "$@"
    return
  fi
  return $status
}

# Whether the server in this pod reacts when it is sent what the command $2... prints, on port $1. A refusal will do, and
# so will hanging up, so no login and no TLS is needed. The kernel accepts connections for a JVM that is frozen.
responds() {
  local status=0
  trap '' PIPE
  { exec 3<>"/dev/tcp/127.0.0.1/$1"; } 2>/dev/null || { echo "port $1 is closed" && return 1; }
  "${@:2}" >&3 2>/dev/null || true
  read -r -t 10 -n 1 <&3 2>/dev/null || status=$?
  ((status <= 128)) || { echo "the server does not answer on port $1" && return 1; }
}

check_image() {
  compgen -G "${ROCKETMQ_HOME:-/nowhere}/lib/rocketmq*.jar" >/dev/null ||
    die "ROCKETMQ_HOME is '${ROCKETMQ_HOME:-}'; use an image that has RocketMQ there"
  [[ ${TLS_MODE:-} != enforcing ]] || command -v openssl >/dev/null ||
    die "probes need openssl when TLS is enforced; use an image that has it, as apache/rocketmq does"
}

# The engine may not have made the cluster's certificate yet. The server then starts with one of its own, and reloads
# when the link is moved. That waits for its port, since a server watches its files only from late in its start.
link_certificate() {
  local mounted=${FILES%/*}/tls own=$TLS_LINK-own
  trap 'exit 0' TERM
  until [[ -s $mounted/tls.crt ]] || command -v openssl >/dev/null; do
    echo 'waiting for the certificate, since this image has no openssl to make one with'
    sleep 5
  done
  if [[ -s $mounted/tls.crt ]]; then
    ln -sfn "$mounted" "$TLS_LINK"
    return
  fi
  mkdir -p "$own"
  printf '[req]\ndistinguished_name=name\n[name]\n' >"$own/openssl.cnf"
  openssl req -x509 -config "$own/openssl.cnf" -newkey rsa:2048 -nodes -days 3650 -subj /CN=not-issued-yet \
    -keyout "$own/tls.key" -out "$own/tls.crt" 2>"$own/errors" || die "openssl made no certificate: $(<"$own/errors")"
  ln -sfn "$own" "$TLS_LINK"
  echo "the cluster's certificate is not there yet; starting with one of this pod's own"
  {
    until [[ -s $mounted/tls.crt ]] && (: <>"/dev/tcp/127.0.0.1/$TLS_PORT"); do
      kill -0 $$ || exit 0
      sleep 1
    done
    ln -sfn "$mounted" "$TLS_LINK"
  } >/dev/null 2>&1 &
}

# Replaces this shell with Java, so that SIGTERM reaches the server. $1 is the main class.
run_java() {
  check_image
  [[ -z ${TLS_LINK:-} ]] || link_certificate
  # Java 9 and later read this variable. Java 8 would refuse the flags, and needs none of them.
  local package flag flags=()
  for package in java.lang java.nio java.util jdk.internal.ref sun.nio.ch; do
    export JDK_JAVA_OPTIONS="${JDK_JAVA_OPTIONS:-} --add-opens=java.base/$package=ALL-UNNAMED"
  done
  for flag in "${@:2}"; do
    if [[ $flag == --* ]]; then JDK_JAVA_OPTIONS+=" \"$flag\""; else flags+=("$flag"); fi
  done
  # The JVM's own security file keeps a failed lookup for 10 s, and outranks the system property for that.
  echo networkaddress.cache.negative.ttl=1 >"$CONF.security"
  exec java -XX:+ExitOnOutOfMemoryError -XX:-OmitStackTraceInFastThrow -Dfile.encoding=UTF-8 \
    -Dsun.net.inetaddr.ttl=5 -Djava.security.properties="$CONF.security" \
    -Duser.home="${TMPDIR:-/tmp}" -Drmq.logback.configurationFile="$FILES/logback.xml" \
    ${flags[@]+"${flags[@]}"} -cp "${OWN_CLASSES:+$OWN_CLASSES:}$ROCKETMQ_HOME/conf:$ROCKETMQ_HOME/lib/*" "org.apache.rocketmq.$1" "${CONF_OPTION:--c}" "$CONF"
}
