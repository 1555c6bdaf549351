// What the library and the kernel say on three kinds of machine.
//
// The server was recorded on a Linux virtual machine with systeminformation 6.0, cut down to the fields in use,
// and with the process moved to the top memory group.
// The laptop and the containers were not recorded: they are composed from the library's result types and the kernel's
// documented file formats, to reach the corners. recordings.test.ts has real ones.

const MiB = 2 ** 20;

export const server = {
  batteries: [],
  memory: { total: 25276137472, available: 24700968960 },
  routes: [
    { destination: "0.0.0.0/0", gateway: "192.0.2.1", iface: "eth0", metric: 0, family: "IPv4" },
    { destination: "192.0.2.0/24", gateway: "", iface: "eth0", metric: 0, family: "IPv4" },
    { destination: "fd00::/64", gateway: "", iface: "eth0", metric: 256, family: "IPv6" },
    { destination: "fe80::/64", gateway: "", iface: "eth0", metric: 256, family: "IPv6" },
    { destination: "::/0", gateway: "fd00::1", iface: "eth0", metric: 1024, family: "IPv6" },
  ],
  up: ["eth0"],
  files: {
    "proc/self/cgroup": "4:memory:/\n2:cpuacct:/\n1:cpu:/\n0::/\n",
    "proc/self/mountinfo": [
      "32 31 0:29 / /sys/fs/cgroup/cpu rw,relatime - cgroup cgroup rw,cpu",
      "33 31 0:30 / /sys/fs/cgroup/cpuacct rw,relatime - cgroup cgroup rw,cpuacct",
      "35 31 0:32 / /sys/fs/cgroup/memory rw,relatime - cgroup cgroup rw,memory",
      "41 31 0:38 / /sys/fs/cgroup/unified rw,relatime - cgroup2 cgroup2 rw",
    ].join("\n"),
    "sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712\n",
    "sys/fs/cgroup/memory/memory.usage_in_bytes": "829562880\n",
    "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "-1\n",
    "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000\n",
  },
};

/** On battery and on Wi-Fi, with a cable that has been pulled and has left its route behind. */
export const laptop = {
  batteries: [{ percent: 12, maxCapacity: 50_100, currentCapacity: 6012, isCharging: false, acConnected: false }],
  memory: { total: 16_000 * MiB, available: 9000 * MiB },
  routes: [
    { destination: "0.0.0.0/0", gateway: "10.0.0.1", iface: "enp0s31f6", metric: 100, family: "IPv4" },
    { destination: "::/0", gateway: "fe80::1", iface: "wwan0", metric: 700, family: "IPv6" },
    { destination: "0.0.0.0/0", gateway: "192.168.1.1", iface: "wlp2s0", metric: 600, family: "IPv4" },
    { destination: "172.17.0.0/16", gateway: "", iface: "docker0", metric: 0, family: "IPv4" },
  ],
  up: ["wlp2s0", "wwan0", "docker0"],
  files: {},
};

/** 512 MiB and half a core on the empty server, with 20 MiB free and 10 MiB of cache; no network. */
export const containerV2 = {
  ...server,
  routes: [],
  up: [],
  files: {
    "proc/self/cgroup": "0::/\n",
    "proc/self/mountinfo": "610 609 0:27 / /sys/fs/cgroup ro,nosuid,nodev,noexec - cgroup2 cgroup rw,nsdelegate\n",
    "sys/fs/cgroup/memory.max": `${512 * MiB}\n`,
    "sys/fs/cgroup/memory.high": "max\n",
    "sys/fs/cgroup/memory.current": `${492 * MiB}\n`,
    "sys/fs/cgroup/memory.stat": `anon ${482 * MiB}\ninactive_file ${6 * MiB}\nactive_file ${4 * MiB}\n`,
    "sys/fs/cgroup/cpu.max": "50000 100000\n",
    "sys/fs/cgroup/cpu.stat": "usage_usec 7000000\nuser_usec 6000000\n",
  },
};

/** The same under cgroup v1, where the container's group is mounted as if it were the top. */
export const containerV1 = {
  ...containerV2,
  files: {
    "proc/self/cgroup": "9:memory:/docker/3f2a\n4:cpu,cpuacct:/docker/3f2a\n0::/system.slice/containerd.service\n",
    "proc/self/mountinfo": [
      "71 70 0:30 /docker/3f2a /sys/fs/cgroup/cpu,cpuacct ro,nosuid master:11 - cgroup cgroup rw,cpu,cpuacct",
      "72 70 0:35 /docker/3f2a /sys/fs/cgroup/memory ro,nosuid master:16 - cgroup cgroup rw,memory",
    ].join("\n"),
    "sys/fs/cgroup/memory/memory.limit_in_bytes": `${512 * MiB}\n`,
    "sys/fs/cgroup/memory/memory.usage_in_bytes": `${492 * MiB}\n`,
    "sys/fs/cgroup/memory/memory.stat": `inactive_file 0\ntotal_inactive_file ${6 * MiB}\ntotal_active_file ${4 * MiB}\n`,
    "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": "50000\n",
    "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": "100000\n",
    "sys/fs/cgroup/cpu,cpuacct/cpuacct.usage": "7000000000\n",
  },
};
