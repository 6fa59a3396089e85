# A commit log that has come back shorter than it was: finding that out, and mending it. broker.sh reads this.
BOOT=$STORE/cdk8s-rocketmq.boot

boot_id() { cat /proc/sys/kernel/random/boot_id 2>/dev/null || random_id; }
# While its node runs, the page cache keeps all that a broker has written, however the broker ends.
is_same_boot() { [[ $(cat "$BOOT" 2>/dev/null) == "$(boot_id)" ]]; }

# Replaces this shell with a class of log-check/. The options that are dropped are meant for the broker.
exec_check() {
  exec env -u JAVA_TOOL_OPTIONS -u _JAVA_OPTIONS -u JDK_JAVA_OPTIONS java -Xmx256m -XX:+UseSerialGC -XX:-UsePerfData \
    -cp "$CONF.jar" "$@"
}

# Runs command $1 of LogCheck.java on the store $2, which has $3 replicas to hear, or the master $4 to compare with.
log_check() {
  local is_older=true same_boot=false
  [[ $(printf '5.5.0\n%s\n' "$BROKER_VERSION" | sort -V | head -n 1) != 5.5.0 ]] || is_older=false
  ! is_same_boot || same_boot=true
  tail -n +2 "$FILES/log-check-jar.txt" | base64 -d >"$CONF.jar.new" && mv "$CONF.jar.new" "$CONF.jar"
  (exec_check -DolderRelease=$is_older -DsameBoot=$same_boot -Dreplicas="${3:-0}" -Dmaster="${4:-}" \
    -DhaPort="$HA_PORT" LogCheck "$1" "$2" "$FILES/server.conf") ||
    die "the commit log in $2 cannot be read; check its volume, or replace it"
}

# The last election that the log had messages of, or 0. After two lines, the file has one EPOCH-OFFSET for each.
epoch_before() {
  local epoch start last=0
  [[ $BROKER_MODE != STATIC ]] || { echo 0 && return; }
  while IFS=- read -r epoch start; do
    [[ -z $start ]] || (($1 > 0 && start >= $1)) || last=$epoch
  done < <(cat "$STORE/epochFileCheckpoint" 2>/dev/null)
  echo "$last"
}

# Sets LOG_END, and for a log that is short the words SHORTFALL, which the engine reads. See lib/model/notices.ts.
check_log() {
  local verdict had missing replicas=0 master=
  LOG_END= SHORTFALL=
  has_log || [[ -f $STORE/checkpoint ]] || return 0
  ! is_static_master || replicas=$(grep -slv '^given up' "$ENGINE/$BROKER_NAME"-replica-[1-8]-0.start | wc -l) || true
  [[ $BROKER_MODE != STATIC ]] || is_static_master || ! has_master || master=$(master_host)
  verdict=$(log_check check "$STORE" "$replicas" "$master")
  read -r LOG_END had missing <<<"$verdict"
  [[ -z $missing ]] ||
    SHORTFALL="; its log ends at $LOG_END in epoch $(epoch_before $((LOG_END + 1))), had $had in epoch $(epoch_before "$had"), and lacks $missing"
}

# The segments of the store $1 that have bytes from offset $2 on.
segments_from() {
  local file
  for file in "$1"/commitlog/[0-9]*; do
    [[ ! -f $file ]] || ((10#${file##*/} + $(segment_size) <= $2)) || echo "${file##*/}"
  done
}

# Sets ASIDE. The store counts as another from here on, so that nothing which was noted of the old one holds for it.
begin_mending() {
  ASIDE=$STORE.aside-$(date -u +%Y%m%dT%H%M%S)-$(random_id)
  mkdir -p "$ASIDE/commitlog" "$STORE/commitlog"
  echo "$(random_id)-mended" >>"$STARTS"
  sync -f "$STORE"
}

# Ends the log before its damage, and keeps the rest aside. $1 is the command for LogCheck.java.
cut_log() {
  local name file good
  begin_mending
  for name in $(segments_from "$STORE" "$LOG_END" | tac); do
    file=$STORE/commitlog/$name good=$((LOG_END - 10#$name))
    if ((good < 0)); then
      mv "$file" "$ASIDE/commitlog"
      continue
    fi
    { cp --sparse=always "$file" "$ASIDE/commitlog" && sync -f "$ASIDE"; } ||
      { rm -f "$ASIDE/commitlog/$name" && die "there is no room to keep a copy of $file; grow the volume"; }
    truncate -s "$good" "$file"
    truncate -s "$(segment_size)" "$file"
  done
  cut_epochs
  log_check "$1" "$STORE"
  sync -f "$STORE"
  echo "the commit log now ends at $LOG_END; its damaged end is kept in $ASIDE"
}

# A replica would take an election beyond its log's end for proof that it has the messages before that.
cut_epochs() {
  local file=$STORE/epochFileCheckpoint epoch start kept=()
  [[ -s $file ]] || return 0
  while IFS=- read -r epoch start; do [[ -z $start ]] || ((start > LOG_END)) || kept+=("$epoch-$start"); done <"$file"
  printf '%s\n' ${#kept[@]} 0 ${kept[@]+"${kept[@]}"} >"$file.new"
  mv "$file.new" "$file"
}

# Replication fills in what is cut off. With a new id the member is outside the sync state set until it has caught up.
follow_master() {
  local segments=("$STORE"/commitlog/[0-9]*)
  if ! has_log || ((LOG_END == 10#${segments[0]##*/})); then
    move_store_aside
    prepare_store
    return
  fi
  rm -f "$STORE/brokerIdentity" "$STORE/brokerIdentity-temp"
  cut_log trim
}

# Whether the segment $1 of a replica begins with all that is good of this store's. It is to take that one's place.
goes_on_from_log() {
  local name=${1##*/}
  local good=$((LOG_END - 10#$name))
  ((good == 0)) || { ((good > 0)) && [[ $(head -c $good "$1" | md5sum) == "$(head -c $good "$STORE/commitlog/$name" | md5sum)" ]]; }
}

# A static master keeps its store, and takes only the segments from its damage on, which receive_store has fetched.
take_segments() {
  local verdict end missing name segments=("$INCOMING"/commitlog/[0-9]*)
  touch "$INCOMING/abort"
  verdict=$(log_check check "$INCOMING")
  read -r end missing <<<"$verdict"
  if [[ -n $missing ]] || ((end < LOG_END)) || { has_log && ! goes_on_from_log "${segments[0]}"; }; then
    echo "the replica's log is of no use: it is damaged too, or does not go on from this one at $LOG_END"
    rm -rf "$INCOMING"
    return 0
  fi
  begin_mending
  for name in $(segments_from "$STORE" "$LOG_END" | tac); do mv "$STORE/commitlog/$name" "$ASIDE/commitlog"; done
  mv "${segments[@]}" "$STORE/commitlog"
  rm -rf "$INCOMING"
  log_check rewind "$STORE"
  sync -f "$STORE"
  echo "the commit log is refilled up to $end; its damaged end is kept in $ASIDE"
  SHORTFALL=
}

# The engine names the loss here once no member has more, and the user has accepted it or it held nothing acknowledged.
may_cut() { [[ -s $WAITING && $(cat "$ENGINE/${POD_NAME:-}.cut" 2>/dev/null) == "$(loss_id)" ]]; }
awaits_segments() { ! may_cut; }

# A broker never starts on a short log by itself: as master it would make its replicas cut theirs to match.
await_whole_log() {
  while [[ -n $SHORTFALL ]]; do
    say_waiting
    if may_cut; then
      cut_log rewind
      SHORTFALL=
    elif is_static_master; then
      if receive_store awaits_segments "$LOG_END"; then take_segments; else sleep 1; fi
    elif has_master; then
      HAD_MASTER=yes
      follow_master
      SHORTFALL=
    else
      sleep 2
    fi
  done
}
