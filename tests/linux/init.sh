#!/bin/busybox sh
# The guest's first process. It makes a bare system of the host's /usr, read-only, and hands over to systemd.
set -e
/bin/busybox --install -s /bin
while read -r module; do insmod "/modules/$module"; done </modules/order

shared() {
    mkdir -p "$2"
    mount -t 9p -o "trans=virtio,version=9p2000.L,msize=512000,$3" "$1" "$2"
}

mkdir /new
mount -t tmpfs -o mode=755,size=90% root /new
cd /new
mkdir -p .layers/upper/local .layers/work usr etc/systemd/system dev proc sys run root var/log var/tmp opt
mkdir -m 1777 tmp
shared usr .layers/usr ro,cache=loose
mount -t overlay -o lowerdir=.layers/usr,upperdir=.layers/upper,workdir=.layers/work usr usr
mount -t tmpfs -o mode=755 local usr/local
for name in bin sbin lib lib64; do ln -s "usr/$name" "$name"; done
shared modules usr/lib/modules ro,cache=loose
shared job job rw
number=0
while read -r folder; do
    shared "folder$number" ".$folder" ro,cache=loose
    number=$((number + 1))
done <job/folders

echo root:x:0:0::/root:/bin/sh >etc/passwd
echo root:x:0: >etc/group
echo 0123456789abcdef0123456789abcdef >etc/machine-id
ln -s ../usr/lib/os-release etc/os-release
printf '[Manager]\nDefaultEnvironment=NUMBA_CPU_NAME=generic\n' >etc/systemd/system.conf
cat >etc/systemd/system/job.service <<END
[Unit]
Wants=systemd-udev-settle.service
After=systemd-udev-settle.service
[Service]
Type=oneshot
ExecStart=/bin/sh -c 'sh /job/run.sh >/job/output 2>&1; echo \$\$? >/job/status; journalctl >/job/journal'
ExecStopPost=/bin/systemctl poweroff --force --force
END
exec switch_root /new /lib/systemd/systemd --unit=job.service
