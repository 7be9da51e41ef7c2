"""Run a command, and print its cost and output as JSON.

This is a small process of its own, because Linux starts a child's peak memory at that of its parent.
"""

import json
import resource
import subprocess
import sys
import time

if __name__ == "__main__":
    start = time.perf_counter()
    done = subprocess.run(sys.argv[1:], capture_output=True, text=True, check=False)
    wall, usage = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    cost = [usage.ru_utime + usage.ru_stime, wall, usage.ru_maxrss / 2**20]
    print(json.dumps([cost, done.returncode, done.stdout, done.stderr]))
