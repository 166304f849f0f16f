"""Rank a network that no process holds whole. Here two processes on this machine stand for hosts.

On a cluster, call `jax.distributed.initialize()` with no arguments, and read each host's own rows.
"""

import socket
import subprocess
import sys

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

import srbayes as sr

N_ITEMS, N_HOSTS, ROWS_EACH = 2000, 2, 10_000
SKILLS = np.random.default_rng(0).normal(size=N_ITEMS)


def own_rows(host):
    random = np.random.default_rng(1 + host)
    first = random.integers(0, N_ITEMS, ROWS_EACH)
    second = (first + random.integers(1, N_ITEMS, ROWS_EACH)) % N_ITEMS
    won = random.logistic(size=ROWS_EACH) < SKILLS[first] - SKILLS[second]
    return np.where(won, first, second), np.where(won, second, first), np.ones(ROWS_EACH)


def work(address, host):
    jax.distributed.initialize(address, N_HOSTS, host, coordinator_bind_address=address)
    by_row = NamedSharding(Mesh(np.array(jax.devices()), ("rows",)), PartitionSpec("rows"))
    rows = [jax.make_array_from_process_local_data(by_row, x) for x in own_rows(host)]
    found = sr.core.posterior(*rows, N_ITEMS, key=jax.random.key(0))
    scores, sd, alpha, beta = (np.asarray(x.addressable_data(0)) for x in found)
    if host == 0:
        print(f"rows here: {len(rows[0].addressable_data(0))} of {len(rows[0])}")
        print(f"alpha {alpha:.4f} beta {beta:.4f} first score {scores[0]:.4f} sd {sd[0]:.4f}")


if __name__ == "__main__":
    if len(sys.argv) == 3:
        jax.config.update("jax_platforms", "cpu")  # two stand-ins must not claim one GPU
        work(sys.argv[1], int(sys.argv[2]))
    else:
        with socket.create_server(("127.0.0.1", 0)) as free:
            address = f"127.0.0.1:{free.getsockname()[1]}"
        hosts = [
            subprocess.Popen([sys.executable, __file__, address, str(n)]) for n in range(N_HOSTS)
        ]
        sys.exit(max(abs(host.wait()) for host in hosts))
