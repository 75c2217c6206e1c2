#!/bin/sh
# Usage: dist.sh VERSION OUT OS/ARCH...
# Packs the programs that "make dist" has built into bin/OS/ARCH. Run it from the checkout's root.
set -eu
umask 022
version=${1#v} out=$2
shift 2

stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
mkdir -p "$out" "$stage/out"

# copy_manual DIR
copy_manual() {
	mkdir -p "$1/deploy/prometheus"
	find . -maxdepth 1 -name "*.md" -exec cp {} "$1" \;
	cp -R LICENSE docs samples "$1"
	cp deploy/prometheus/alerts.yml "$1/deploy/prometheus"
}

# archive OS ARCH
archive() {
	name=spanwin-$version-$1-$2
	copy_manual "$stage/$name"
	install -m 755 "bin/$1/$2"/spanwin-* "$stage/$name"
	chmod -R a+rX "$stage/$name"
	owner="--uid 0 --gid 0"
	! tar --version | grep -q GNU || owner="--owner=0 --group=0 --sort=name"
	# shellcheck disable=SC2086 # owner is several words
	tar -C "$stage" $owner --numeric-owner -czf "$stage/out/$name.tar.gz" "$name"
}

# Turns what "git describe" gives into a version that dpkg puts in the same order:
# no tag < 1.2.0~rc1 < 1.2.0 < 1.2.0+3.gabcdef.
deb_version() {
	case $version in
	[0-9]*.*) echo "$version" | sed -E 's/-([0-9]+)-g/+\1.g/; s/-dirty$/+dirty/; s/-/~/g' ;;
	*) echo "0~$(git log -1 --format=%ct 2>/dev/null || date +%s).$version" | tr - + ;;
	esac
}

# deb ARCH
deb() {
	root=$stage/deb-$1
	mkdir -p "$root/DEBIAN" "$root/usr/bin" "$root/usr/lib/systemd/system" "$root/etc/spanwin"
	install -m 755 "bin/linux/$1"/spanwin-* "$root/usr/bin"
	install -m 644 deploy/deb/spanwin.service "$root/usr/lib/systemd/system"
	install -m 644 deploy/deb/spanwin.env "$root/etc/spanwin"
	copy_manual "$root/usr/share/doc/spanwin"
	cp LICENSE "$root/usr/share/doc/spanwin/copyright"
	chmod -R a+rX "$root"
	install -m 755 deploy/deb/postinst deploy/deb/prerm deploy/deb/postrm "$root/DEBIAN"
	echo /etc/spanwin/spanwin.env >"$root/DEBIAN/conffiles"
	(cd "$root" && find usr -type f -exec md5sum {} + | sort -k 2) >"$root/DEBIAN/md5sums"
	sed -e "s/@VERSION@/$(deb_version)/" -e "s/@ARCH@/$1/" -e "s/@SIZE@/$(du -sk "$root" | cut -f 1)/" \
		deploy/deb/control >"$root/DEBIAN/control"
	dpkg-deb --root-owner-group -Zgzip --build "$root" "$stage/out" >/dev/null
}

for platform; do
	os=${platform%/*} arch=${platform#*/}
	archive "$os" "$arch"
	if [ "$os" != linux ]; then
		continue
	elif command -v dpkg-deb >/dev/null; then
		deb "$arch"
	else
		echo "skipped: the .deb for $arch needs dpkg-deb" >&2
	fi
done

sum=sha256sum
command -v $sum >/dev/null || sum="shasum -a 256"
sums=$(cd "$stage/out" && $sum spanwin*)
echo "$sums" | tee "$stage/out/SHA256SUMS"
mv "$stage/out"/* "$out"
