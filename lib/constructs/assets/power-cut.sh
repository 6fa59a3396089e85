# How a group's members compare their logs after a power cut, before one is master. broker.sh reads this.
# What a member had not flushed leaves no sign in its store, and as master it would overwrite the others' copies of that.
FOLLOWS=$STORE/cdk8s-rocketmq.follows
HEARD=$CONF.heard
# A member that lost power too needs this long to start.
MEMBERS_SECONDS=120

# Only a replica has a connection to another broker's replication port.
follows_master() { grep -qs ":$(printf %04X "$HA_PORT") 01 " /proc/net/tcp /proc/net/tcp6; }

keep_log_end() {
  rm -f "$CONF.end"
  [[ $BROKER_MODE != STATIC || -z $LOG_END ]] || is_static_master || ! has_log || echo "$LOG_END" >"$CONF.end"
}

# The probe calls this. A static master that has lost power listens for its replicas' ends in LogCheck.java. A replica
# that has just started learns its master's address only from a name server, which does not know it yet.
report_log_end() {
  [[ -f $CONF.end ]] || return 0
  if follows_master; then
    rm "$CONF.end"
  else
    timeout 1 bash -c 'printf "$1" >"/dev/tcp/$0"' "$(master_host)/$HA_PORT" "$(offset_bytes "$(<"$CONF.end")")" 2>/dev/null
  fi
}

# The probe calls this, in controller mode.
note_role() {
  if ! follows_master; then
    [[ ! -f $FOLLOWS ]] || ! is_listed 0: || { rm "$FOLLOWS" && sync "$STORE"; }
  elif [[ ! -f $FOLLOWS ]]; then
    touch "$FOLLOWS" && sync "$STORE"
  fi
}

# A restored volume is a copy of a running broker's, and all members have the same one.
has_lost_power() { [[ -f $STORE/abort && ! -f $ENGINE/$BROKER_NAME.restore ]] && ! is_same_boot; }

# The replication addresses of the other members whose stores count.
other_members() {
  local pod domain=${BROKER_HOST:-.$BROKER_NAME}
  for pod in "$BROKER_NAME"-{0..9}-0; do
    [[ $pod == "$POD_NAME" ]] || ! grep -qsv '^given up' "$ENGINE/$pod.start" || echo "$pod.${domain#*.}:$HA_PORT"
  done
}

# Sets TELLER, the process that fills $HEARD. A member with a short log takes part too, since others wait to hear it.
tell_members() {
  TELLER=
  [[ $BROKER_MODE != STATIC && -n $LOG_END ]] && { [[ -n $SHORTFALL ]] || has_lost_power; } || return 0
  OTHERS=$(other_members) LOG_EPOCH=$(epoch_before $((LOG_END + 1)))
  [[ -n $OTHERS ]] && ! has_master || return 0
  : >"$HEARD"
  exec_check -Dsun.net.inetaddr.ttl=1 -Dsun.net.inetaddr.negative.ttl=1 \
    Members "$HA_PORT" "$POD_NAME $LOG_EPOCH $LOG_END" $OTHERS >"$HEARD" &
  TELLER=$!
}

# Prints the epoch and the end of the best log that another member has told of, if that is better than this one.
longer_log() {
  local epoch end
  read -r _ epoch end < <(sort -k2,2nr -k3,3nr "$HEARD") || return 0
  ((epoch < LOG_EPOCH || (epoch == LOG_EPOCH && end <= LOG_END))) || echo "$end in epoch $epoch"
}

# A master acknowledges from its disk, so it may go on without the others. A replica does so from its page cache, and
# needs the user's consent for that. The engine is told only once a master that waits in vain has had time to start.
await_turn() {
  local since=$SECONDS longer has_heard_all
  echo 'after a power cut, waiting for the other members to say how long their logs are'
  until has_master || may_cut; do
    has_heard_all=$(($(wc -l <"$HEARD") >= $(wc -l <<<"$OTHERS")))
    longer=$(longer_log)
    [[ -n $longer ]] || ((!has_heard_all)) || break
    [[ -n $longer || -f $FOLLOWS ]] || ((SECONDS < since + MEMBERS_SECONDS)) || break
    SHORTFALL="; its log ends at $LOG_END in epoch $LOG_EPOCH, had ${longer:-0 in epoch 0}, and lacks any message that it had not flushed when it lost power"
    ((SECONDS < since + MEMBERS_SECONDS + 60)) || say_waiting
    sleep 1
  done
}

# A log that has been mended follows a master already, or has the user's consent.
let_longest_log_go_first() {
  [[ -n $TELLER ]] || return 0
  [[ -n $HAD_MASTER ]] || ! has_lost_power || await_turn
  { kill -KILL $TELLER || true; wait $TELLER || true; } 2>/dev/null
}
