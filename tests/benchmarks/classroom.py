"""A class of real websocket clients on loopback, each with a run of its own; one more runs Darcy flat out.

Goals on two cores: the slowest of 30 gets 6 frames a second and of 100 gets 4, with no errors, in under 1.5 GB,
and memory stops growing as classes come and go (use --classes 4 to see that).
For the processor time of a frame, leave Darcy out with --no-darcy.
With --steer 10, each visitor drags σ through five values every 10 s or so.
"""

import argparse
import asyncio
import contextlib
import json
import math
import random
import statistics
import sys
import time
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from browsing import Server
from visitors import Visitor

DARCY = "problem=darcy&mesh=20&speed=1e7"
WARM_SECONDS = 8  # the server finishes its imports after its first visitor
SETTLE_SECONDS = 3  # for the last pages to be built
DRAG_VALUES, DRAG_SECONDS = 5, 0.03  # a browser sends a slider's value so often
EXPIRY = 30  # seconds after which the server has dropped a closed tab's session


async def gather_class(server, queries):
    """Everyone is connected, and has a run that is moving."""
    visitors = [Visitor(server, query) for query in queries]
    for visitor in visitors:
        await visitor.arrive()
    watching = [asyncio.ensure_future(visitor.watch()) for visitor in visitors]
    deadline = time.monotonic() + 90
    while any(len(visitor.frames) < 3 for visitor in visitors) and time.monotonic() < deadline:
        await asyncio.sleep(0.1)
    return visitors, watching


async def steer(visitor, every, rng):
    await asyncio.sleep(rng.uniform(0, every))
    while True:
        for _ in range(DRAG_VALUES):
            visitor.steer("sigma", f"{10 ** rng.uniform(-3, -1):.2g}")
            await asyncio.sleep(DRAG_SECONDS)
        await asyncio.sleep(rng.uniform(0.5, 1.5) * every)


async def hold_class(server, queries, seconds, ready, steer_every=None):
    visitors, watching = await gather_class(server, queries)
    await ready.wait()
    hands = [
        asyncio.ensure_future(steer(visitor, steer_every, random.Random(seed)))
        for seed, visitor in enumerate(visitors)
        if steer_every and visitor.query != DARCY
    ]
    await asyncio.sleep(SETTLE_SECONDS)
    process = psutil.Process(server.process.pid)
    began, _ = time.monotonic(), process.cpu_percent()
    await asyncio.sleep(seconds)
    elapsed, cpu, memory = time.monotonic() - began, process.cpu_percent(), process.memory_info().rss / 2**20
    rates = [sum(at > began for at in visitor.frames) / elapsed for visitor in visitors]
    densities = [sum(at > began for at in visitor.densities) / elapsed for visitor in visitors]
    for hand in hands:
        hand.cancel()
    for visitor in visitors:
        visitor.leave()
    await asyncio.gather(*watching)
    await asyncio.sleep(0.5)  # for the server to hear of it
    return rates, [error for visitor in visitors for error in visitor.errors], memory, cpu, densities


async def measure(server, options, ready):
    queries = [f"seed={seed}&pictures={int(not options.full_panel)}" for seed in range(options.visitors)]
    await hold_class(server, ["", *[DARCY] * options.darcy], WARM_SECONDS, ready)
    while psutil.Process(server.process.pid).children():  # it compiles, on a machine's first run
        await asyncio.sleep(0.2)
    results = []
    for number in range(options.classes):
        await asyncio.sleep(EXPIRY if number else 0)
        results.append(
            await hold_class(server, queries + [DARCY] * options.darcy, options.seconds, ready, options.steer)
        )
    rates = [rate for result in results for rate in result[0][: options.visitors]]
    densities = statistics.mean(rate for result in results for rate in result[4][: options.visitors])
    errors = [error for result in results for error in result[1]]
    return {
        "visitors": options.visitors,
        "seconds": options.seconds,
        "min_fps": round(min(rates), 2),
        "median_fps": round(statistics.median(rates), 2),
        "seconds_between_densities": round(1 / densities, 1) if densities else math.inf,
        "darcy_fps": round(min(result[0][-1] for result in results), 2) if options.darcy else None,
        "errors": len(errors) + server.log.count("Traceback"),
        "error_messages": errors[:5],
        "memory_mb": round(max(result[2] for result in results)),
        "memory_mb_by_class": [round(result[2]) for result in results],
        "server_cpu_percent": round(max(result[3] for result in results)),
        "server_ms_a_frame": round(statistics.mean(10 * result[3] / sum(result[0]) for result in results), 2),
    }


def measure_together(options):
    async def measure_all(servers):
        ready = asyncio.Barrier(len(servers))
        return await asyncio.gather(*(measure(server, options, ready) for server in servers))

    with contextlib.ExitStack() as stack:
        flags = "--max-visitors", options.visitors + 1
        servers = [stack.enter_context(Server(*flags)) for _ in range(options.servers)]
        return asyncio.run(measure_all(servers))


def combined(parts):
    """The figures of several servers as those of one."""
    ways = {"min_fps": min, "median_fps": statistics.median, "server_ms_a_frame": statistics.mean}
    ways["seconds_between_densities"] = max
    ways |= dict.fromkeys(("visitors", "errors", "memory_mb", "server_cpu_percent"), sum)
    return parts[0] | {key: way(part[key] for part in parts) for key, way in ways.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--visitors", type=int, default=30)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--classes", type=int, default=1)
    parser.add_argument("--servers", type=int, default=1, help="Processes that share the class between them")
    parser.add_argument("--darcy", action=argparse.BooleanOptionalAction, default=True)
    parser.add_argument("--full-panel", action="store_true", help="In place of the stage")
    parser.add_argument("--steer", type=float, metavar="SECONDS", help="Between a visitor's drags")
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--short", action="store_true", help="The smallest crowd, for 5 s, with no Darcy")
    options = parser.parse_args()
    if options.short:
        options.visitors, options.seconds, options.darcy = 13, 5, False
    options.visitors //= options.servers
    figures = combined(measure_together(options))
    print(
        json.dumps(figures)
        if options.json
        else "\n".join(f"{key}: {value}" for key, value in figures.items())
    )


if __name__ == "__main__":
    main()
