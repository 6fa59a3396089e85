# A broker's volume: telling whether it is the one that the broker last ran on, and filling it if not. broker.sh reads this.
STARTS=$STORE/cdk8s-rocketmq.starts
WAITING=$STORE/cdk8s-rocketmq.waiting
INCOMING=$STORE.incoming
END_OF_STORE=cdk8s-rocketmq.end
# A master that waits for its store listens on the port that its broker would use for VIP clients.
REFILL_PORT=$((${BROKER_PORT:-10911} - 2))
HA_PORT=10912

random_id() { od -An -N6 -tx1 /dev/urandom | tr -d ' \n'; }
is_static_master() { [[ $BROKER_MODE == STATIC && $BROKER_ID == 0 ]]; }
has_log() { compgen -G "$STORE/commitlog/[0-9]*" >/dev/null; }
segment_size() { property mappedFileSizeCommitLog "$FILES/server.conf" | grep . || echo 1073741824; }
last_start() { cat "$ENGINE/${POD_NAME:-}.start" 2>/dev/null || true; }

# Each start leaves an id on the volume, and the engine notes the newest. So an empty volume lacks that id, and so do
# another cluster's and a copy from before that start. Without a note, only a group that has run gives reason to doubt.
is_in_doubt() {
  local noted; noted=$(last_start)
  if [[ $BROKER_LAYOUT == *emptyDir* ]]; then return 1; fi
  if [[ -n $noted ]]; then ! grep -qsxF -- "$noted" "$STARTS"; return; fi
  [[ ! -f $MARKER && ! -f $MARKER.new ]] && group_has_run && { is_static_master || ! has_log; }
}

# In controller mode one member that has run is enough: controllers that have lost it would make a second master.
group_has_run() {
  [[ -f $ENGINE/$BROKER_NAME.layout ]] || grep -qsv '^given up' "$ENGINE/$BROKER_NAME"-[0-9]-0.start
}

# Sets START_ID, whose first half stays the same for as long as the store does. It stays empty if the disk is full, so
# that the engine keeps its note of an earlier start.
note_start() {
  local last; last=$(tail -n 1 "$STARTS" 2>/dev/null) || last=$(random_id)
  START_ID=${last%%-*}-$(random_id)
  # A store that was copied from a replica looks as if it had lost power. The mark stays until the engine has seen it.
  # See lib/model/notices.ts.
  if [[ $last == *-mended || ($last == *-shortened && $last != "$(last_start)") ]] || has_lost_power; then
    START_ID+=-shortened
  fi
  { { last_start && echo && tail -n 50 "$STARTS" 2>/dev/null | grep . || true; } && echo "$START_ID"; } >"$STARTS.new" &&
    sync "$STARTS.new" && mv "$STARTS.new" "$STARTS" && sync "$STORE" || START_ID=
  boot_id >"$BOOT" || true
}

# The engine reads this line from the pod's log. The id names this one loss, for the user's consent. The figure is
# the most that any try has copied, so that one which keeps starting again does not pass for progress.
say_waiting() {
  local most; most=$(cat "$CONF.copied" 2>/dev/null) || most=0
  ((${1:-0} <= most)) || echo "$1" >"$CONF.copied"
  [[ -s $WAITING ]] || random_id >"$WAITING"
  echo "waiting for data: loss $(loss_id), $(cat "$CONF.copied" 2>/dev/null || echo 0) KiB copied${SHORTFALL:-}"
}

# A log that is damaged further while it waits is another loss.
loss_id() {
  if [[ -z ${SHORTFALL:-} ]]; then cat "$WAITING"; else md5sum <<<"$(<"$WAITING") $LOG_END" | cut -c-12; fi
}

# Only the user deletes what may be data.
move_store_aside() {
  if has_log; then
    local aside; aside=$STORE.aside-$(date -u +%Y%m%dT%H%M%S)
    mv "$STORE" "$aside"
    echo "$STORE is not one that this broker can serve from; it is kept as $aside"
  else
    rm -rf "$STORE"
  fi
}

# A store holds passwords, so both ends prove that they have the brokers' own. With no auth there is none to prove.
# The offset $1 is part of the key, so that some segments never pass for a whole store.
transfer_options() {
  local key; key=$({ echo "$BROKER_NAME${1:+ $1}"; cat "$AUTH/auth.conf" 2>/dev/null || true; } | sha256sum)
  echo "-quiet -tls1_2 -cipher PSK-AES128-GCM-SHA256 -psk ${key%% *}"
}

# Listens for one replica's store, or with $2 for its segments from that offset on, for as long as the function $1
# succeeds and something arrives every two minutes.
receive_store() {
  command -v openssl >/dev/null || die "$STORE must be refilled, which needs openssl; use an image that has it"
  local server unpacker size last=0 idle=0
  rm -rf "$INCOMING" "$CONF.in" "$CONF.out"
  mkdir "$INCOMING"
  mkfifo "$CONF.in" "$CONF.out"
  # Both ends are opened here, since tar would wait for ever to open a pipe whose writer has been killed already.
  exec 5<>"$CONF.out" 6<"$CONF.out"
  # openssl would end the connection at the end of its input, so that stays open.
  openssl s_server $(transfer_options "${2:-}") -nocert -naccept 1 -accept $REFILL_PORT <>"$CONF.in" >&5 2>/dev/null &
  server=$!
  exec 5>&-
  tar -x --no-same-owner -C "$INCOMING" <&6 2>"$CONF.errors" &
  unpacker=$!
  exec 6<&-
  while kill -0 $unpacker 2>/dev/null && ((idle++ < 60)) && "$1"; do
    size=$(du -sk "$INCOMING" 2>/dev/null | cut -f1) || true
    [[ $size == "$last" ]] || idle=0 last=$size
    say_waiting "$size"
    sleep 2
  done
  { kill -KILL $server || true; wait $server || true; } 2>/dev/null
  if wait $unpacker && [[ -f $INCOMING/$END_OF_STORE && ! -s $INCOMING/$END_OF_STORE ]]; then
    rm "$INCOMING/$END_OF_STORE" && sync -f "$INCOMING" && return
  fi
  { grep -i 'no space' "$CONF.errors" || cat "$INCOMING/$END_OF_STORE"; } 2>/dev/null | tail -n 1 || true
  rm -rf "$INCOMING"
  return 1
}

# Runs beside a replica's broker. Its master is down, so the log stands still, and the copy is like one after a crash.
send_store() {
  local files=(.)
  [[ -z ${2:-} ]] || files=(./checkpoint $(segments_from "$STORE" "$2" | sed 's|^|./commitlog/|'))
  # The last file of the archive holds tar's own complaints up to then, so it is empty only after a whole copy.
  { tar -cS --warning=no-file-changed --warning=no-file-removed -C "$STORE" --exclude='./cdk8s-rocketmq.*' --exclude=./lock "${files[@]}" \
    -C "${CONF%/*}" $END_OF_STORE 2>"${CONF%/*}/$END_OF_STORE" || true; } |
    openssl s_client $(transfer_options "${2:-}") -connect "$1"
}

# The probe calls this. The engine names the address in the config of the replica that has the most.
send_store_if_asked() {
  local word address from
  read -r word address from <<<"$(property "$ENGINE_SAYS" "$CONF")"
  [[ $word == refill ]] || return 0
  setsid -f flock -n "$CONF.sending" bash "$FILES/server.sh" send_store "${address//\\/}" "$from" </dev/null >/dev/null 2>&1
}

# On the node's network a pod may lack the cluster's DNS, so there the engine notes the master's address.
master_host() {
  local domain=${BROKER_HOST:-.$BROKER_NAME}
  cat "$ENGINE/$BROKER_NAME-master-0.host" 2>/dev/null || echo "$BROKER_NAME-master-0.${domain#*.}"
}

is_open() { timeout 2 bash -c ': <>"/dev/tcp/$0/$1"' "${1//[][]/}" "$2" 2>/dev/null; }

# Whether another member is master. Controllers go on naming one that has died, so it must be listening too.
has_master() {
  if [[ $BROKER_MODE == STATIC ]]; then
    is_open "$(master_host)" "$HA_PORT"
    return
  fi
  local controller reply host named='"masterAddress":"([^"]+):([0-9]+)"'
  for controller in $(property controllerAddr "$FILES/server.conf" | tr -d '\\' | tr ';' ' '); do
    reply=$(answer_of "$controller" 1004 '"masterAddress"' "\"brokerName\":\"$BROKER_NAME\"") || continue
    [[ $reply =~ $named && ${BASH_REMATCH[1]}:${BASH_REMATCH[2]} != "$ADDRESS" ]] || return 1
    host=${BASH_REMATCH[1]}
    # A mesh's sidecar takes any connection to a Service, so the master's pod is dialled by its own name.
    [[ ${host#*.} != "${HOST#*.*.}" || $host != *.svc.* ]] || host=${host%%.*}.${HOST#*.}
    is_open "$host" "${BASH_REMATCH[2]}"
    return
  done
  return 1
}

# Reads a number of $1 bytes from descriptor 4.
read_number() {
  local hex; hex=$(timeout 20 head -c "$1" <&4 | od -An -tx1 | tr -d ' \n')
  ((${#hex} == 2 * $1)) && echo $((16#$hex))
}

# The format for printf that gives offset $1 as a replica sends it.
offset_bytes() { printf '%016x' "$1" | sed 's/../\\x&/g'; }

# Asks the master for its log from offset $1, as a replica does. Sets FRAME_OFFSET and FRAME_SIZE, which is 0 if it has none.
open_log() {
  exec 4<>"/dev/tcp/$(master_host)/$HA_PORT" || return 1
  printf "$(offset_bytes "$1")" >&4
  next_frame
}

next_frame() { FRAME_OFFSET=$(read_number 8) && FRAME_SIZE=$(read_number 4); }

# A replica that asks from offset 0 gets only the last segment. With the master's first message it asks for all the rest.
fetch_first_message() {
  local segment first last size file=$CONF.first
  segment=$(segment_size)
  open_log 0 || return 1
  last=$FRAME_OFFSET first=$FRAME_OFFSET
  while ((first > 0)); do
    # Offset 0 cannot be asked for. The byte there is the highest of a message's size, and so is 0.
    open_log $((first > segment ? first - segment : 1)) || return 1
    ((FRAME_SIZE > 0)) || break
    first=$((first - segment))
  done
  ((first < last)) || return 0

  open_log $((first > 0 ? first : 1)) || return 1
  head -c $((first == 0)) /dev/zero >"$file"
  while ((FRAME_SIZE > 0)) && timeout 20 head -c "$FRAME_SIZE" <&4 >>"$file"; do
    size=$(read_number 4 4<"$file") || return 1
    if (($(stat -c %s "$file") >= size)); then
      mkdir -p "$STORE/commitlog"
      # With this file the broker recovers as after a crash, and puts the message into its queue.
      touch "$STORE/abort"
      head -c "$size" "$file" >"$STORE/first" && truncate -s "$segment" "$STORE/first" &&
        mv "$STORE/first" "$STORE/commitlog/$(printf '%020d' "$first")"
      return
    fi
    next_frame || return 1
  done
  return 1
}

# A broker never serves from a store that is in doubt. A static master gets its replica's. Any other member waits for
# a master to copy from. With the user's consent the engine drops its note, and the doubt ends.
await_data() {
  HAD_MASTER=
  trap 'exit 0' TERM
  while is_in_doubt; do
    say_waiting
    if is_static_master; then
      receive_store is_in_doubt || { sleep 1 && continue; }
      move_store_aside
      # If it stops between these two, the store is empty again, and is copied again.
      mv "$INCOMING" "$STORE"
      break
    elif has_master; then
      HAD_MASTER=yes
      move_store_aside
      prepare_store
      break
    fi
    sleep 2
  done
  check_store
  check_log
  tell_members
  await_whole_log
  let_longest_log_go_first
  rm -f "$WAITING"
  if [[ $BROKER_MODE == STATIC ]] && ! is_static_master && ! has_log && { [[ $HAD_MASTER ]] || has_master; }; then
    (fetch_first_message) || die "the first message of $(master_host) could not be read; check that it runs"
  fi
}
