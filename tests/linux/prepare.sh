#!/bin/sh
# Installs what the guest needs, and puts a kernel, its modules and an initramfs into the given folder.
set -eu
here=$(dirname "$(readlink -f "$0")")
packages="qemu-system-x86 busybox-static can-utils cpio iproute2 kmod python3 python3-venv systemd udev"
PATH=$PATH:/usr/sbin:/sbin
as_root=$([ "$(id -u)" = 0 ] || echo sudo)

if [ "$(dpkg-query -W -f '${db:Status-Status}\n' $packages 2>&1 | sort -u)" != installed ]; then
    $as_root apt-get update -qq
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $packages >/dev/null
fi

mkdir -p "$1"
cd "$1"
if [ ! -e vmlinuz ]; then
    # It is only unpacked: installing it would change how this computer boots.
    rm -rf kernel ./*.deb
    apt-get download -qq "$(apt-cache depends linux-image-amd64 | awk '/Depends:/ {print $2; exit}')"
    dpkg-deb --extract ./*.deb kernel
    rm ./*.deb
    depmod --basedir kernel "$(ls kernel/lib/modules)"
    ln -s kernel/boot/vmlinuz-* vmlinuz
fi

rm -rf initramfs
mkdir -p initramfs/bin initramfs/modules
cp /bin/busybox initramfs/bin/
cp "$here/init.sh" initramfs/init
chmod +x initramfs/init
modprobe --dirname kernel --set-version "$(ls kernel/lib/modules)" --show-depends --all virtio_pci 9pnet_virtio 9p overlay |
    awk '$1 == "insmod" && !seen[$2]++ {print $2}' |
    while read -r module; do
        cp "$module" initramfs/modules/
        basename "$module" >>initramfs/modules/order
    done
(cd initramfs && find . | cpio --quiet --create --format=newc) >initramfs.cpio
