"""`python local_ray.py COMMAND...` runs a command beside a Ray cluster that stays on loopback.

Left to its defaults, Ray listens on every interface, finds its address through a socket aimed at
a public host, and asks cloud metadata services where it runs, even with usage statistics off.
All of that is switched off here. Start this under `unshare --net` too: it refuses to run where
there is any network but loopback.
"""

import fcntl
import os
import socket
import struct
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

_SET_FLAGS, _UP = 0x8914, 1


def start_loopback():
    with socket.socket() as handle:
        fcntl.ioctl(handle, _SET_FLAGS, struct.pack("16sH22x", b"lo", _UP))


def main(command):
    if any(each.isup for each in psutil.net_if_stats().values()):
        sys.exit("this needs a new network namespace")
    start_loopback()
    # Ray's socket paths must be short, which rules out pytest's folders.
    with TemporaryDirectory(prefix="ray", ignore_cleanup_errors=True) as home:
        # Ray asks the metadata services only where this file is absent.
        Path(home, "ray_bootstrap_config.yaml").write_text("{}\n")
        os.environ |= {
            "HOME": home,
            "RAY_TMPDIR": home,
            "RAY_USAGE_STATS_ENABLED": "0",
            # Despite its name, this is what keeps Ray on loopback on every system.
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        }
        import ray

        # As on a real cluster, the workers do not start in the folder of the command.
        here = Path.cwd()
        os.chdir(home)
        cluster = ray.init(
            address="local",
            num_cpus=2,
            num_gpus=0,
            resources={"TPU": 0},  # A TPU is described by a metadata service too.
            include_dashboard=False,
            object_store_memory=80 * 2**20,
            _node_ip_address="127.0.0.1",
        )
        try:
            address = {"RAY_ADDRESS": cluster.address_info["gcs_address"]}
            return subprocess.run(command, cwd=here, env=os.environ | address).returncode
        finally:
            ray.shutdown()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
