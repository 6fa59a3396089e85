# What the time that a store lay unused would cost at a broker's start. broker.sh reads this.

# The engine's file has the time at which the group last started after a stop, or a far one while it is stopped.
lay_unused_with_group() {
  [[ -f $ENGINE/$BROKER_NAME.restore ]] || (($1 < $(cat "$ENGINE/$BROKER_NAME.stopped" 2>/dev/null || echo 0)))
}

# A broker takes a segment's age from its file's time. Nobody could read during a stop, so that must not count.
# A member that was down alone is left as it is, since it needs room for what its master has stored meanwhile.
pause_retention() {
  has_log || return 0
  local now last written segment
  now=$(date +%s)
  last=$({ stat -c %Y "$STARTS" "$STORE"/config/* "$STORE"/commitlog/* 2>/dev/null || true; } | sort -n | tail -n 1)
  ((last < now)) && lay_unused_with_group "$last" || return 0
  stat -c '%Y %n' "$STORE"/commitlog/[0-9]* | while read -r written segment; do
    # Only a file's owner may choose its time. Any other writer may set it to now.
    touch -m -d "@$((written + now - last))" "$segment" 2>/dev/null || touch "$segment"
  done
  echo "the store lay unused for $((now - last)) s, which do not count towards its retention"
}

# The timed messages in the wheel's slots from $1 up to $2. A slot has its time, two positions and its count, in 32 bytes.
timers_between() {
  od -An -w32 -tu4 --endian=big "$STORE/timerwheel" |
    awk -v from="$1" -v to="$2" '{ slot = $1 * 4294967296 + $2 } slot >= from + 0 && slot < to + 0 && $7 < 2147483648 { n += $7 } END { print n + 0 }'
}

# A broker reads its wheel from 604,740 slots ago at the earliest, and never delivers what fell due before that.
check_timers() {
  [[ -s $STORE/config/timercheck && -s $STORE/timerwheel ]] || return 0
  [[ $(property timerWheelEnable "$FILES/server.conf") != false ]] || return 0
  [[ $BROKER_MODE != STATIC ]] || is_static_master || return 0
  local precision read_to reach skipped loss
  precision=$(property timerPrecisionMs "$FILES/server.conf")
  precision=${precision:-1000}
  precision=$((precision >= 1000 ? 1000 : precision >= 500 ? 500 : precision >= 200 ? 200 : 100))
  read_to=$(read_number 8 4<"$STORE/config/timercheck") || return 0
  # The broker may take half an hour to load its store before it looks at the clock.
  reach=$((($(date +%s) + 1800) * 1000 / precision - 604740))
  ((read_to / precision < reach)) || return 0
  # A member that runs has passed this check, and has delivered these messages or had them given up.
  if [[ $BROKER_MODE != STATIC ]] && name_servers_list "$(engine_value namesrvAddr namesrvAddr '')" "\"brokerName\":\"$BROKER_NAME\""; then
    return 0
  fi
  skipped=$(timers_between $((read_to / precision)) "$reach")
  loss=$BROKER_NAME:$(printf '%012x' $((read_to / 86400000)))
  ((skipped == 0)) || grep -qsxF "$loss" "$FILES/accepted-losses" ||
    die "$STORE has not run since $(date -u -d "@$((read_to / 1000))" +%F), and RocketMQ would never deliver $skipped of its timed or unacknowledged messages, which fell due too long ago; to start without them, add '$loss' to acceptDataLoss"
}
