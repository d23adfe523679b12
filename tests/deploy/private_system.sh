#!/bin/sh
# Boots a systemd of its own on a throw-away overlay of this computer's files. It must be PID 1 of new namespaces.
# Arguments: an empty folder, the folder to show as /mnt, and two ptys to show as /dev/bench-nav and /dev/bench-can.
set -eu
[ $$ = 1 ]
mount -t tmpfs tmpfs "$1"
mkdir "$1/upper" "$1/work" "$1/root"
mount -t overlay overlay -o "lowerdir=/,upperdir=$1/upper,workdir=$1/work" "$1/root"
cd "$1/root"

mount --bind -o ro "$2" mnt
mount -t proc proc proc
mount --bind -o ro proc/sys proc/sys
mount -t sysfs -o ro sysfs sys
mount -t cgroup2 cgroup2 sys/fs/cgroup
for folder in run dev etc/systemd/system; do
    mount -t tmpfs -o mode=755 tmpfs $folder
done
for pair in /dev/null:null /dev/zero:zero /dev/random:random /dev/urandom:urandom "$3:bench-nav" "$4:bench-can"; do
    touch "dev/${pair#*:}"
    mount --bind "${pair%:*}" "dev/${pair#*:}"
done
chgrp dialout dev/bench-*
chmod 660 dev/bench-*
rm -rf opt/smpc etc/smpc var/log/smpc var/log/journal etc/machine-id

units=etc/systemd/system
for target in sysinit basic shutdown; do
    printf '[Unit]\nDefaultDependencies=no\n' >$units/$target.target
done
printf '[Unit]\nDefaultDependencies=no\nWants=systemd-journald.service\n' >$units/multi-user.target
printf '[Unit]\nDefaultDependencies=no\n[Service]\nType=notify\nStandardOutput=null\nExecStart=%s\n' \
    /lib/systemd/systemd-journald >$units/systemd-journald.service
printf '[Journal]\nStorage=volatile\nReadKMsg=no\nAudit=\n' >etc/systemd/journald.conf
mkdir run/empty run/old
touch run/private-system

pivot_root . run/old
umount --lazy /run/old
exec setpriv --bounding-set -sys_time,-sys_module,-sys_boot env -i container=test SYSTEMD_UNIT_PATH=/$units \
    SYSTEMD_GENERATOR_PATH=/run/empty SYSTEMD_ENVIRONMENT_GENERATOR_PATH=/run/empty \
    /lib/systemd/systemd --system --unit=multi-user.target
