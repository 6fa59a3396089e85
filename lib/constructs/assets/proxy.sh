. "${BASH_SOURCE[0]%/*}/common.sh"
CONF_OPTION=-pc
PASSWORD=${FILES%/*}/auth/password
PATIENT_UNTIL=$CONF.patient-until

json() {
  local text=${1//\\/\\\\}
  text=${text//\"/\\\"} text=${text//$'\n'/\\n} text=${text//$'\r'/\\r} text=${text//$'\t'/\\t}
  printf '"%s"' "$text"
}

# Adds a key with its text to the caller's $config.
add_setting() {
  config="{\"$1\":$(json "$2"),${config#\{}"
}

# The pod's own variables decide this, since a pod that is older than its ConfigMap may have no certificate.
add_certificate() {
  [[ -n ${TLS_MODE:-} ]] || return 0
  local directory=${TLS_LINK:-${FILES%/*}/tls}
  config="{\"tlsTestModeEnable\":false,${config#\{}"
  add_setting tlsCertPath "$directory/tls.crt"
  add_setting tlsKeyPath "$directory/tls.key"
}

# A proxy exits at once if it cannot find its own topic.
await_brokers() {
  local servers server
  IFS=';' read -ra servers <<<"$NAME_SERVERS"
  echo "waiting for a broker that has the topic $PROXY_TOPIC"
  while true; do
    for server in "${servers[@]}"; do
      if answers "$server" 105 '"brokerAddrs"' "\"topic\":\"$PROXY_TOPIC\""; then
        export ANSWERING_NAME_SERVER=$server
        return
      fi
    done
    sleep 1
  done
}

# Puts the file $1, if it is there, on the class path as the class $2. The package has each one's source, which says why.
add_class() {
  [[ -f $FILES/$1 ]] || return 0
  OWN_CLASSES=$CONF.classes
  local file=$OWN_CLASSES/org/apache/rocketmq/proxy/$2.class
  mkdir -p "${file%/*}"
  base64 -d "$FILES/$1" >"$file"
}

# This pod has no remoting port, and would take the place of a running one whose clients need it.
await_engine() {
  [[ -n ${AWAITED_FILE:-} ]] || return 0
  local file=${FILES%/*}/engine/$AWAITED_FILE
  [[ -f $file ]] || echo "waiting for the engine to find that no running proxy serves remoting clients; status says more"
  until [[ -f $file ]]; do sleep 1; done
}

be_patient() { echo $(($(date +%s) + $1)) >"$PATIENT_UNTIL"; }

start() {
  rm -f "$PATIENT_UNTIL"
  check_image
  add_class relay-class.txt service/relay/AbstractProxyRelayService
  add_class warm-start-class.txt WarmProxyStartup
  trap 'exit 0' TERM
  await_engine
  await_brokers
  local config password
  config=$(<"$FILES/proxy.json")
  if [[ -f $PASSWORD ]]; then
    IFS= read -r -d '' password <"$PASSWORD" || true
    printf %s "$password" >"$CONF.password"
    local login="{\"accessKey\":$(json "$PROXY_USER"),\"secretKey\":$(json "$password")}"
    add_setting innerClientAuthenticationCredentials "$login"
  fi
  add_certificate
  each_secret_setting add_setting
  printf '%s\n' "$config" >"$CONF"
  local main=ProxyStartup
  [[ ! -f $FILES/warm-start-class.txt ]] || main=WarmProxyStartup
  be_patient 600
  run_java "proxy.$main" "$@"
}

http2_greeting() { printf 'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\4\0\0\0\0\0'; }

alive() {
  # It reads its password only at start, and the brokers take the old one no longer.
  [[ ! -f $CONF.password || $(<"$CONF.password") == "$(<"$PASSWORD")" ]] || return 1
  # It has no start-up probe, and may wait for brokers for any length of time.
  [[ -s $PATIENT_UNTIL ]] || return 0
  if responds 8081 http2_greeting; then be_patient 100; else (($(date +%s) < $(<"$PATIENT_UNTIL"))); fi
}

"$@"
