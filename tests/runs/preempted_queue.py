"""A batch queue that runs one Dask worker at a time, and kills some inside their first task.

Its arguments are a scheduler's address, and how many to kill. It prints a line for each death.
Dask's own nanny will not do, since it gives up on a worker that dies soon after starting.
"""

import asyncio
import multiprocessing
import os
import signal
import sys

from distributed import Worker

from scrcox._runs import tasks


def die(*_):
    print("killed", flush=True)
    os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))


async def serve(address):
    options = {"host": "127.0.0.1", "dashboard": False, "death_timeout": 10, "silence_logs": 50}
    async with Worker(address, nthreads=1, **options) as worker:
        await worker.finished()


def job(address, doomed):
    if doomed:
        tasks.tally = die
    asyncio.run(serve(address))


if __name__ == "__main__":
    address, deaths = sys.argv[1], int(sys.argv[2])
    # A forked worker has made its imports already, and so starts ten times as fast.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    for number in range(deaths + 1):
        process = context.Process(target=job, args=(address, number < deaths))
        process.start()
        process.join()
