. "${BASH_SOURCE[0]%/*}/common.sh"

start() {
  prepare_store
  local peers size
  peers=$(property controllerDLegerPeers "$FILES/server.conf")
  peers=${peers//[^;]/}
  size=$((${#peers} + 1))
  [[ -s $STORE/quorum-size ]] || echo "$size" >"$STORE/quorum-size"
  [[ $(<"$STORE/quorum-size") == "$size" ]] ||
    die "$STORE belongs to a quorum of $(<"$STORE/quorum-size"), not of $size; set controllers.size back"
  {
    cat "$FILES/server.conf"
    echo "controllerDLegerSelfId=n${POD_NAME##*-}"
    echo "controllerStorePath=$STORE"
  } >"$CONF"
  run_java controller.ControllerStartup "$@"
}

# Ready means that it knows who leads the quorum.
ready() {
  answers 127.0.0.1:9878 1005 '"controllerLeaderId":"n'
}

"$@"
