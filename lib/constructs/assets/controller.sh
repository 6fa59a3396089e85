. "${BASH_SOURCE[0]%/*}/common.sh"

any_peer_answers() {
  local peer
  for peer in $(property controllerDLegerPeers "$FILES/server.conf" | tr -d '\\' | tr ';' ' '); do
    [[ $peer == "n${POD_NAME##*-}-"* ]] || ! answers "${peer#*-}" 1005 "$1" || return 0
  done
  return 1
}

# Two empty controllers could elect each other, and erase the log of the third. So beside one that runs, they start in
# turn, or once there is a leader. A leader that has lost its followers takes some seconds to step down.
await_turn() {
  any_peer_answers '"group"' || return 0
  echo 'this store is empty; waiting for the other controllers to have a leader'
  trap 'exit 0' TERM
  sleep 10
  local turn=$((SECONDS + 30 * ${POD_NAME##*-}))
  until ((SECONDS >= turn)) || any_peer_answers '"isLeader":"true"'; do sleep 1; done
}

start() {
  check_image
  prepare_store
  [[ -s $STORE/quorum-size ]] || await_turn
  local peers size
  peers=$(property controllerDLegerPeers "$FILES/server.conf")
  peers=${peers//[^;]/}
  size=$((${#peers} + 1))
  [[ -s $STORE/quorum-size ]] || echo "$size" >"$STORE/quorum-size"
  [[ $(<"$STORE/quorum-size") == "$size" ]] ||
    die "$STORE belongs to a quorum of $(<"$STORE/quorum-size"), not of $size; set controllers.size back"
  {
    cat "$FILES/server.conf"
    each_secret_setting print_property
    echo "controllerDLegerSelfId=n${POD_NAME##*-}"
    echo "controllerStorePath=$STORE"
  } >"$CONF"
  run_java controller.ControllerStartup "$@"
}

# Ready means that it knows who leads the quorum.
ready() {
  answers 127.0.0.1:9878 1005 '"controllerLeaderId":"n'
}

alive() { responds 9878 request 1005; }

"$@"
