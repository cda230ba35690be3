"""The server's memory after 10⁸ steps of one visitor's run, against that after 10⁷. The goal is within 10%."""

import asyncio
import sys
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from browsing import Server
from visitors import Visitor


async def measure(server):
    await Visitor(server).arrive()
    await asyncio.sleep(15)  # the server finishes its imports after its first visitor
    visitor = Visitor(server, "speed=1e7")
    await visitor.arrive()
    watching, memory = asyncio.ensure_future(visitor.watch()), []
    for steps in (10**7, 10**8):
        while visitor.steps < steps and not (watching.done() or visitor.errors):
            await asyncio.sleep(0.05)
        memory.append(psutil.Process(server.process.pid).memory_info().rss / 2**20)
        print(f"{visitor.steps:>12,} steps: {memory[-1]:.0f} MB", *visitor.errors)
    visitor.leave()
    print(f"ratio {memory[1] / memory[0]:.3f} (goal: at most 1.1)")


if __name__ == "__main__":
    with Server() as started:
        asyncio.run(measure(started))
