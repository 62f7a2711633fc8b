#!/usr/bin/env bash
# Makes the secrets and the config once, starts the stack, and says how the admin gets in.
set -euo pipefail
cd "$(dirname "$0")/../.."

fail() {
  echo "$1" >&2
  exit 1
}
usage='Usage: deploy/compose/up.sh DOMAIN [--tunnel], with a domain such as tools.example.com'
random() { od -An -N32 -tx1 /dev/urandom | tr -d ' \n'; }

if [[ -e .env ]]; then
  (($# == 0)) || fail '.env exists, and its secrets are in use. Run this with no arguments, or edit .env.'
else
  [[ ${1:-} =~ ^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$ && ${2:---tunnel} == --tunnel && $# -le 2 ]] || fail "$usage"
  settings=(
    "TOOLGATE_DOMAIN=$1"
    "TOOLGATE_SECRET_KEY=$(random)"
    "POSTGRES_PASSWORD=$(random)"
    "REDIS_PASSWORD=$(random)"
  )
  if (($# == 2)); then
    read -rsp "Paste the tunnel's token: " token || true
    echo >&2
    [[ $token =~ ^[A-Za-z0-9+/=_-]+$ ]] || fail "That is not a tunnel's token. Paste only the long word that begins with eyJ."
    # Port 0 is any free one: nothing comes in that way.
    settings+=("CLOUDFLARE_TUNNEL_TOKEN=$token" COMPOSE_PROFILES=tunnel TOOLGATE_ROUTES=tunnel TOOLGATE_BIND=127.0.0.1 TOOLGATE_HTTPS_PORT=0)
  fi
  (umask 077 && printf '%s\n' "${settings[@]}" >.env)
fi

[[ -e backends.env ]] || install -m 600 /dev/null backends.env
if [[ ! -e config/config.yaml ]]; then
  install -D deploy/compose/config.yaml config/config.yaml -m 644
  touch config/.untried
fi
# The containers read these as users of their own, whatever the umask was.
chmod -R a+rX config deploy/compose/routes

docker compose pull --ignore-buildable
docker compose build --pull
if [[ -e config/.untried ]]; then
  # A sandboxed server refuses to start on a host that allows no user namespaces.
  if ! docker compose run --rm --no-deps -T worker doctor --sandbox; then
    sed 's/sandbox: true/# &/' config/config.yaml >config/.untried && cat config/.untried >config/config.yaml
    echo 'So the servers in config/config.yaml run unconfined. Once that is mended, turn on "sandbox: true" there.' >&2
  fi
  rm config/.untried
fi
docker compose up --detach --wait
if [[ -e config/.invited ]]; then
  echo 'Toolgate is up. For a new way in: docker compose exec api toolgate user invite admin'
else
  docker compose exec -T api toolgate user invite admin
  touch config/.invited
fi
