#!/usr/bin/env bash
# Builds the Dockerfile with buildah on a base made here, and calls a tool through an api and a worker from it.
# It needs root, buildah, debootstrap and runc, but no Docker and no image registry. BASE_ROOT reuses a debootstrap.
set -euo pipefail
cd "$(dirname "$0")/.."
scratch=$(mktemp -d /var/tmp/toolgate-image-XXXXXX)
trap 'rm -rf --one-file-system "$scratch"' EXIT
chmod 755 "$scratch"
printf '[storage]\ndriver = "vfs"\ngraphroot = "%s/images"\nrunroot = "%s/run"\n' "$scratch" "$scratch" >"$scratch/storage.conf"
export CONTAINERS_STORAGE_CONF=$scratch/storage.conf BUILDAH_FORMAT=docker

root=${BASE_ROOT:-$scratch/root}
[[ -d $root ]] || debootstrap --variant=minbase bookworm "$root" >/dev/null
base=$(buildah from scratch)
buildah copy --quiet "$base" "$root" /
buildah copy --quiet "$base" "$(node -p process.execPath)" /usr/local/bin/node
buildah copy --quiet "$base" "$(dirname "$npm_execpath")/.." /usr/local/lib/npm
for name in npm npx; do
  ln -s "../lib/npm/bin/$name-cli.js" "$(buildah mount "$base")/usr/local/bin/$name"
done
# For a network whose proxy has an authority of its own.
buildah copy --quiet "$base" /etc/ssl/certs/ca-certificates.crt /etc/host-authorities.crt
buildah config --env NODE_EXTRA_CA_CERTS=/etc/host-authorities.crt \
  --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$base"
buildah commit --quiet --rm "$base" toolgate-base

buildah build --isolation chroot --pull-never --build-arg BASE=localhost/toolgate-base --tag toolgate .
npm test -- --config tools/deploy/jest.config.js --testMatch '**/deploy/image.check.ts'
