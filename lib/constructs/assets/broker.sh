. "${BASH_SOURCE[0]%/*}/common.sh"
ENGINE=${FILES%/*}/engine
AUTH=${FILES%/*}/auth
OLD_ACCOUNTS=${FILES%/*}/old-accounts
KEY_FILE=$CONF.key
MARKER=$STORE/cdk8s-rocketmq.properties
HOST=${BROKER_HOST:-$POD_IP}
ADVERTISED_HOST=${ADVERTISED_HOST:-$HOST}
ADDRESS=$ADVERTISED_HOST:${BROKER_PORT:-10911}
# Three settings that a broker does not use carry words between this script and the engine. See lib/model/notices.ts.
ENGINE_SAYS=dLegerSelfId
. "$FILES/store.sh"
. "$FILES/downtime.sh"
. "$FILES/short-log.sh"
. "$FILES/power-cut.sh"

# GitOps tools apply whatever is in Git, so these two are the last guard of the data.
check_layout() {
  local layout=$ENGINE/$BROKER_NAME.layout
  if [[ -f $layout && $(<"$layout") != "$BROKER_LAYOUT" ]]; then
    die "$BROKER_NAME has its data in $(<"$layout"), not in $BROKER_LAYOUT; undo that change, or add a new group"
  fi
}

check_store() {
  local was
  [[ -f $MARKER ]] || return 0
  was="$(property name "$MARKER") in $(property mode "$MARKER") mode"
  [[ $was == "$BROKER_NAME in $BROKER_MODE mode" ]] ||
    die "$STORE belongs to $was, not to $BROKER_NAME in $BROKER_MODE mode; undo that change, or use another volume"
  local now; now=$(version_of_jars)
  was=$(property jars "$MARKER")
  [[ -n $was && -n $now ]] || was=$(property version "$MARKER") now=$BROKER_VERSION
  [[ $(printf '%s\n' "$was" "$now" | sort -V | tail -n 1) == "$now" || -f $FILES/allow-downgrade ]] ||
    die "$STORE was written by RocketMQ $was, and this is $now; go back to $was, or set allowDowngrade"
}

# BROKER_VERSION is the chart's word, and an overlay can set another image.
version_of_jars() {
  local jars=("${ROCKETMQ_HOME:-}"/lib/rocketmq-broker-*.jar)
  [[ ! ${jars[0]##*/} =~ [0-9]+\.[0-9]+\.[0-9]+ ]] || echo "${BASH_REMATCH[0]}"
}

# With enableLmq a broker keeps every consumer's offsets in another file, and would start with none.
carry_offsets() {
  local old=$STORE/config/consumerOffset.json new=$STORE/config/lmqConsumerOffset.json
  [[ $(property enableLmq "$CONF") == true && ! -e $new && ! -e $new.bak ]] || return 0
  [[ -s $old ]] || old=$old.bak
  [[ -s $old ]] || return 0
  { cp "$old" "$new.new" && sync "$new.new" && mv "$new.new" "$new"; } || die "$old cannot be copied for enableLmq; make room on the volume"
}

# A store that is taken over has an id from other controllers, which these would turn away.
drop_foreign_id() {
  [[ ! -f $MARKER && ! -f $MARKER.new ]] || return 0
  forget_controllers
  touch "$MARKER.new"
}

forget_controllers() {
  rm -f "$STORE/brokerIdentity" "$STORE/brokerIdentity-temp"
  # The new ones count epochs from 1 again. So all of its past becomes epoch 0, which the members then have in common.
  # The lines are the number of entries, a checksum (0 is none), and EPOCH-OFFSET.
  [[ ! -s $STORE/epochFileCheckpoint && ! -s $STORE/epochFileCheckpoint.bak ]] ||
    printf '1\n0\n0-0\n' >"$STORE/epochFileCheckpoint"
}

# While the engine restores a group, each member's volume is a copy of one member's, from another life of that group.
# Once the engine has noted a start of this member, its volume is judged as any other.
adopt_copy() {
  local restore=$ENGINE/$BROKER_NAME.restore adopted=cdk8s-rocketmq.restored copy
  [[ -f $restore && -z $(last_start) && $(<"$restore") != "$(cat "$STORE/$adopted" 2>/dev/null)" ]] || return 0
  for copy in "$STORE" "${STORE%/*}/$BROKER_NAME"-{master,replica-[1-8]} ''; do
    [[ ! -f $copy/${MARKER##*/} ]] || break
  done
  [[ -n $copy ]] ||
    die "the restored volume has no store of $BROKER_NAME, but '$(ls -m "${STORE%/*}" 2>/dev/null)'; restore a copy of that group's volume, under the same names"
  # This fails if its own directory holds anything.
  [[ $copy == "$STORE" ]] || mv -T "$copy" "$STORE" || die "$copy cannot become $STORE; see that uid $(id -u) may rename it"
  check_store
  prepare_store
  forget_controllers
  rm -f "$STARTS" "$WAITING" "$STORE/lost-id"
  sync -f "$STORE"
  cat "$restore" >"$STORE/$adopted"
  echo "$STORE is restored from a copy of ${copy##*/}"
}

# The controllers forget a replica that is removed, and turn its old id away if its claim comes back.
drop_lost_id() {
  local lost=$ENGINE/${POD_NAME:-}.lost-id
  [[ -f $lost && $(<"$lost") != "$(cat "$STORE/lost-id" 2>/dev/null)" ]] || return 0
  rm -f "$STORE/brokerIdentity" "$STORE/brokerIdentity-temp"
  cat "$lost" >"$STORE/lost-id"
}

# Done once the broker has served, so that a release that never started can be taken back.
mark_store() {
  local marker=name=$BROKER_NAME$'\n'mode=$BROKER_MODE$'\n'version=$BROKER_VERSION$'\n'jars=$(version_of_jars)
  [[ -f $MARKER && $(<"$MARKER") == "$marker" ]] || { echo "$marker" >"$MARKER.new" && mv "$MARKER.new" "$MARKER"; }
}

# A broker resolves its own name once. If that fails, it runs and refuses every send.
await_address() {
  local ip=$1 deadline=$((SECONDS + 120))
  until [[ $1 =~ ^[0-9.]*$|: ]] || ip=$(getent hosts "$1"); do
    ((SECONDS < deadline)) || die "$1 does not resolve; $2"
    sleep 1
  done
  ip=${ip%% *}
  [[ -n $ip && $ip != 127.* && $ip != ::1 ]] || die "$1 is '$ip', which no client could reach; check the pod's DNS"
}

# Key $1 as the engine last set it: in its file $2, or else $3. The kubelet takes up to a minute to
# update that file, so after a mere container restart the config of the previous run can be newer.
engine_value() {
  if [[ -f $CONF && $CONF -nt $ENGINE/..data ]] && property "$1" "$CONF" | grep .; then return; fi
  if [[ -s $ENGINE/$2 ]]; then cat "$ENGINE/$2"; else echo "$3"; fi
}

# A broker shows its whole config to every user, so the config names the inner user and holds no password. RocketMQ
# fills a login's missing password in from its key file. The engine then makes the admin, as it does any other user.
name_inner_user() {
  local login password
  login=$(property innerClientAuthenticationCredentials "$AUTH/auth.conf")
  password=${login#*'"secretKey":"'} password=${password%'"}'}
  # Its backslashes were JSON's, and the key file's escapes are the same.
  (umask 077 && printf 'SecretKey=%s\n' "${password//'\u005c'/\\}" >"$KEY_FILE")
  echo "innerClientAuthenticationCredentials=${login%%',"secretKey":'*}}"
}

start() {
  check_image
  adopt_copy
  prepare_store
  check_layout
  await_data
  keep_log_end
  check_timers
  pause_retention
  drop_foreign_id
  drop_lost_id
  note_start
  await_address "$HOST" "set clusterDomain to this cluster's DNS suffix"
  [[ $ADVERTISED_HOST == "$HOST" ]] || await_address "$ADVERTISED_HOST" 'apply its Service, or let pods resolve the names in externalAccess'
  {
    cat "$FILES/server.conf" "$FILES/live.conf"
    # The engine keeps the old values of settings whose change would strand stored messages.
    cat "$ENGINE/$BROKER_NAME.kept" 2>/dev/null || true
    echo "$ENGINE_SAYS=none"
    echo "dLegerGroup=$START_ID"
    echo "dLegerPeers=$(sed 's/.*#//' "$STORE/brokerIdentity" 2>/dev/null)"
    each_secret_setting print_property
    [[ ! -d $AUTH ]] || name_inner_user
    echo "storePathRootDir=$STORE"
    echo "brokerIP1=$ADVERTISED_HOST"
    echo "brokerIP2=$HOST"
    printf 'listenPort=%s\nhaListenPort=%s\n' "${ADDRESS##*:}" "$HA_PORT"
    [[ $BROKER_MODE != STATIC ]] || printf 'brokerId=%s\nbrokerRole=%s\n' "$BROKER_ID" "$BROKER_ROLE"
    echo "namesrvAddr=$(engine_value namesrvAddr namesrvAddr '')"
    # A group that the engine has not opened starts read-only.
    echo "brokerPermission=$(engine_value brokerPermission "$BROKER_NAME.permission" 4)"
  } >"$CONF.new"
  mv "$CONF.new" "$CONF"
  carry_offsets
  # RocketMQ takes the path of ACL 1.0's accounts as relative to its own directory.
  [[ ! -d $OLD_ACCOUNTS ]] || set -- "-Drocketmq.acl.plain.file=$(realpath -s --relative-to="$ROCKETMQ_HOME" "$OLD_ACCOUNTS")/plain_acl.yml" "$@"
  run_java broker.BrokerStartup -Drocketmq.client.keyFile="$KEY_FILE" "$@"
}

# Whether one of the name servers $1 has the text $2 in its list of brokers.
name_servers_list() {
  local servers i first=$RANDOM
  IFS=';' read -ra servers <<<"$1"
  # The probe has time for four that are down, so each run starts at another.
  for ((i = 0; i < ${#servers[@]} && i < 4; i++)); do
    if answers "${servers[(first + i) % ${#servers[@]}]}" 106 "$2"; then return; fi
  done
  return 1
}

# A broker registers only once it has its role. With "0:" for $1, it must be listed as master.
is_listed() { name_servers_list "$(property namesrvAddr "$CONF")" "${1:-}\"$ADDRESS\""; }

ready() {
  send_store_if_asked || true
  report_log_end || true
  is_listed || { echo "no name server lists $ADDRESS" && return 1; }
  # A full disk must not take a broker away from its consumers.
  mark_store || true
  [[ $BROKER_MODE == STATIC ]] || note_role || true
}

alive() { responds "${ADDRESS##*:}" request 0; }

# The preStop hook. The broker goes on serving until the engine has sent its producers away and releases it, for $1
# seconds at most. It does not wait for an engine that has not answered within $2, nor if no client can find it.
await_release() {
  local word misses=0 checked=0
  while [[ -f $CONF ]] && ((SECONDS < $1 && misses < 3)); do
    word=$(property "$ENGINE_SAYS" "$CONF" 2>/dev/null) || word=hold
    [[ $word != release ]] || return 0
    # The file is empty for a moment while the broker rewrites it, so one "hold" is enough.
    [[ $word != hold ]] || set -- "$1" "$1"
    ((SECONDS < $2)) || return 0
    if ((SECONDS >= checked + 3)); then
      if is_listed; then misses=0; else misses=$((misses + 1)); fi
      checked=$SECONDS
    fi
    sleep 0.5
  done
}

"$@"
