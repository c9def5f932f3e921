"""Run a command with its output in a file, and print its elapsed time, CPU time and peak memory.

This is a small process of its own because a child's peak memory starts at its parent's.
"""

import os
import sys
import time


def main(output: str, *command: str) -> int:
    redirect = (os.POSIX_SPAWN_OPEN, 1, output, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
    started = time.perf_counter()
    child = os.posix_spawn(command[0], command, os.environ, file_actions=[redirect])
    busiest = _busiest(child)
    _, status, used = os.wait4(child, 0)
    cpu = busiest or used.ru_utime + used.ru_stime
    per_mb = 2**20 if sys.platform == "darwin" else 2**10
    print([time.perf_counter() - started, cpu, used.ru_maxrss / per_mb])
    return os.waitstatus_to_exitcode(status)


def _busiest(child: int) -> float | None:
    """Once it has ended: its own CPU time or, if longer, that of its second core. Only on Linux."""
    if sys.platform != "linux":
        return None
    os.waitid(os.P_PID, child, os.WEXITED | os.WNOWAIT)
    with open(f"/proc/{child}/stat") as stat:
        user, system, *others = map(int, stat.read().rpartition(")")[2].split()[11:15])
    return max(user + system, sum(others)) / os.sysconf("SC_CLK_TCK")


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
