. "${BASH_SOURCE[0]%/*}/common.sh"

start() {
  prepare_store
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
