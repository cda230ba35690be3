"""The Field page: the time from a new well to the maps and to refined maps, and a classroom's share.

    python tests/benchmarks/field_page.py [engine] [browser] [classroom] [rush] [game]

With no words it runs the first three. Only `browser`, `classroom` and `rush` need a quiet machine.
In `rush` the whole class drills one well at once.
"""

import asyncio
import json
import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from browsing import Server, Tab, chromium
from fastslow.studies.survey import answers, game
from fastslow.studies.survey.site import Rock, Survey
from visitors import Visitor

WELLS, STUDENTS, PAUSE, ROUNDS = 8, 30, 60.0, 2  # a student thinks for up to PAUSE seconds before each well
GAMES = 20
# From the click to the frame after the one that shows each stage.
CLICK = """async ([ground, i, j, wells]) => {
    const maps = ground.closest(".maps"), box = ground.getBoundingClientRect(), began = performance.now()
    const frame = () => new Promise(requestAnimationFrame)
    const until = async (shown) => {
        while (!shown()) await frame()
        await frame()
        return (performance.now() - began) / 1000
    }
    ground.dispatchEvent(new MouseEvent("click", {
        clientX: box.left + box.width * (i + 0.5) / 32, clientY: box.bottom - box.height * (j + 0.5) / 32}))
    return [await until(() => maps.dataset.wells == wells), await until(() => maps.dataset.stage == "solved")]
}"""


def cells(count, seed):
    return [
        divmod(int(cell), 32) for cell in np.random.default_rng(seed).choice(32 * 32, count, replace=False)
    ]


def report(what, seconds):
    for name, each in zip(("maps", "refined maps"), np.transpose(seconds), strict=True):
        print(f"{what}, from a well to the {name}: median {np.median(each):.2f} s, worst {max(each):.2f} s")


def engine():
    survey, seconds, gaps = Survey(), [], []
    solution = answers.solved(survey)
    for cell in cells(WELLS, 0):
        survey, began = survey.with_wells((*survey.wells, cell)), time.process_time()
        first, between = answers.first_answer(survey, solution.experience), time.process_time()
        solution = answers.solved(survey)
        seconds.append((between - began, time.process_time() - between))
        last = solution.answer
        gaps.append(
            (np.sqrt(np.mean(((first.mean - last.mean) / last.sd) ** 2)), abs(first.width / last.width - 1))
        )
    report("Processor time", seconds)
    for name, (means, widths) in ("median", np.median(gaps, axis=0)), ("worst", np.max(gaps, axis=0)):
        print(
            f"First against refined, {name}: {means:.2f} deviations in the means, {widths:.0%} in the interval"
        )


def browser():
    with Server() as server, chromium() as launched:
        tab = Tab(launched, f"{server.url}?page=field&wells=none")
        tab.page.locator(".maps[data-stage=solved]").wait_for()
        tab.page.wait_for_timeout(20_000)  # until the server has compiled what it will
        ground = tab.page.locator(".ground").element_handle()
        clicks = enumerate(cells(WELLS, 0), 1)
        report("In Chromium", [tab.page.evaluate(CLICK, [ground, *cell, count]) for count, cell in clicks])


class Student(Visitor):
    scene = None

    def _show(self, update):
        super()._show(update)
        for address, text in update["texts"].items():
            if '"answered"' in text:
                self.maps, self.scene = address, json.loads(text)

    async def shown(self, wells, stages):
        while not (self.scene and self.scene["answered"] == wells and self.scene["stage"] in stages):
            await asyncio.sleep(0.01)
        return time.monotonic()

    async def play(self, seed, pause, rounds):
        rng, seconds = np.random.default_rng(seed), []
        for count, cell in enumerate(cells(rounds, seed), 1):
            await asyncio.sleep(rng.uniform(0, pause))
            began = time.monotonic()
            self.line.write_message(json.dumps([self.maps, {"drill": cell}]))
            ends = [
                await self.shown(count, stages) for stages in (["first", "landing", "solved"], ["solved"])
            ]
            seconds.append(np.subtract(ends, began))
        return seconds


def classroom(pause=PAUSE, rounds=ROUNDS):
    async def lecture(server):
        students, watching = [Student(server, "page=field&wells=none") for _ in range(STUDENTS)], []
        for student in students:
            await student.arrive()
            watching.append(asyncio.create_task(student.watch()))
        await asyncio.gather(*(student.shown(0, ["solved"]) for student in students))
        began, spent = time.monotonic(), server.processor_seconds
        played = await asyncio.gather(
            *(student.play(seed, pause, rounds) for seed, student in enumerate(students))
        )
        cores = (server.processor_seconds - spent) / (time.monotonic() - began)
        for student in students:
            student.leave()
        report(f"{STUDENTS} students", np.concatenate(played))
        red = [each for student in students for each in student.errors]
        doubts = sum("not converged" in each for each in red)
        print(f"The server used {cores:.2f} cores. Not converged: {doubts}. Errors: {len(red) - doubts}")

    with Server("--classroom") as server:
        asyncio.run(lecture(server))


def games():
    """The map against five wells at random, on rocks from the prior."""
    rows = []
    for number in range(1, GAMES + 1):
        survey = Survey(Rock(number), tuple(cells(game.WELLS, number)), seed=number)
        *_, last = game.the_maps_turns(survey)
        chance = answers.solved(survey)
        both = (last.answer, chance.answer)
        held = np.mean([each.holds(survey.rock) for each in both])
        converged = np.mean([last.converged, chance.converged])
        rows.append((game.lead(*both), last.answer.width / chance.answer.width, held, converged))
    leads, ratios, held, converged = np.transpose(rows)
    print(f"Of {GAMES} games the map wins {np.sum(leads > 0)} and loses {np.sum(leads < 0)}.")
    print(
        f"Its interval is {np.median(ratios):.2f} as wide. "
        f"{held.mean():.0%} hold the truth, and {converged.mean():.0%} converged."
    )


if __name__ == "__main__":
    parts = {"engine": engine, "browser": browser, "classroom": classroom, "game": games}
    parts["rush"] = lambda: classroom(pause=0, rounds=1)
    for word in sys.argv[1:] or list(parts)[:3]:
        parts[word]()
