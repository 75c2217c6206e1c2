#!/bin/sh
# Usage: secrets.sh [DIR]
# Makes the certificates and the admin token for compose.yaml, with spanwin-ctl from the path.
# A second run keeps the CA and the token, and renews the nodes' certificates.
set -eu
umask 077
dir=${1:-$(dirname "$0")/secrets}

command -v spanwin-ctl >/dev/null || { echo "secrets.sh: spanwin-ctl is not on the path" >&2; exit 1; }
mkdir -p "$dir"
chmod 700 "$dir"
said=$(spanwin-ctl certs create "$dir" n1 n2 n3 2>&1) || { echo "$said" >&2; exit 1; }
[ -s "$dir/admin.token" ] || { od -An -N32 -tx1 /dev/urandom | tr -d ' \n'; echo; } >"$dir/admin.token"

# A container runs as a user of its own, so its files are readable by all. On this machine the
# directory above them keeps others out, and no container sees ca.key or another's key.
for node in n1 n2 n3; do
	mkdir -p "$dir/$node"
	cp "$dir/ca.crt" "$dir/admin.token" "$dir/$node"
	chmod 644 "$dir/$node.key"
	mv "$dir/$node.key" "$dir/$node/node.key"
	mv "$dir/$node.crt" "$dir/$node/node.crt"
	chmod -R a+rX "$dir/$node"
done
echo "Clients need $dir/ca.crt, and the admin token is in $dir/admin.token."
