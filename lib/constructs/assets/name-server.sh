. "${BASH_SOURCE[0]%/*}/common.sh"

start() {
  prepare_store
  {
    cat "$FILES/server.conf"
    each_secret_setting print_property
    echo "kvConfigPath=$STORE/kvConfig.json"
  } >"$CONF"
  run_java namesrv.NamesrvStartup "$@"
}

alive() { responds 9876 request 0; }

"$@"
