# shellcheck shell=bash
# Fills $root with a new Debian system that holds a copy of the checkout. Needs root, debootstrap
# and the network. BASE_SYSTEM may name a folder that debootstrap has already filled; it is copied.
checkout=$(realpath "$(dirname "$0")/../..")
scratch=$(mktemp -d)
root=$scratch/root
trap 'rm -rf --one-file-system "$scratch"' EXIT

if [[ ${BASE_SYSTEM:-} ]]; then
    cp -a "$BASE_SYSTEM" "$root"
else
    debootstrap --variant=minbase "${1:-bookworm}" "$root" >/dev/null
fi
chmod 755 "$root"
cp --remove-destination /etc/resolv.conf /etc/hosts "$root/etc"
cp /etc/ssl/certs/ca-certificates.crt "$root/host-certificates.crt"
printf '#!/bin/sh\nexit 101\n' | install /dev/stdin "$root/usr/sbin/policy-rc.d"
# In root's home, which the service's user cannot enter.
mkdir "$root/root/motewatch"
(cd "$checkout" && cp -r pyproject.toml README.md gateway deploy systemd "$root/root/motewatch")

# Its mounts and its processes end with these namespaces.
inside() {
    unshare --mount --pid --fork --kill-child --mount-proc="$root/proc" chroot "$root" \
        env -i PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin HOME=/root LANG=C.UTF-8 \
        PIP_CERT=/host-certificates.crt "$@"
}
