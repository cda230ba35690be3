"""The record of model calls that gave no usable answer."""

from dataclasses import dataclass, field

from fastslow.core.console import Sentence

KEPT = 20
MOST_VALUES = 2000  # of an example's parameters: a field has too many to write out
ACCIDENTS = ("raised", "timed out", "killed its worker", "wrong output")  # any other is the user's own wall


@dataclass(frozen=True)
class Failure:
    kind: str  # "raised", "not finite", "marker", "impossible", "wrong output", "timed out" or "killed its worker"
    parameters: list[float]  # in the user's units
    detail: str = ""  # the model's own traceback, if it raised

    def __repr__(self) -> str:
        return f"Failure(kind={self.kind!r}, parameters={self.parameters}, detail={Sentence(self.detail)!r})"


@dataclass
class Failures:
    """Counts every failure, and keeps the first few and the latest."""

    counts: dict[str, int] = field(default_factory=dict)
    examples: list[Failure] = field(default_factory=list)

    def __len__(self) -> int:
        return sum(self.counts.values())

    @property
    def accidents(self) -> int:
        return sum(self.counts.get(kind, 0) for kind in ACCIDENTS)

    def was_accident(self, parameters: list[float]) -> bool:
        """For a call that failed. If it is not among the examples, it is taken to be like most that are not."""
        for failure in self.examples:
            if failure.parameters == parameters[:MOST_VALUES]:
                return failure.kind in ACCIDENTS
        accidents = self.accidents - sum(failure.kind in ACCIDENTS for failure in self.examples)
        return 2 * accidents >= max(len(self) - len(self.examples), 1)

    def count(self, kind: str, failures: int) -> None:
        if failures:
            self.counts[kind] = self.counts.get(kind, 0) + failures

    def add(self, failure: Failure) -> None:
        self.count(failure.kind, 1)
        self.examples[KEPT - 1 :] = [failure]

    def summary(self) -> str:
        if not self:
            return "No model call failed."
        kinds = ", ".join(f"{count:,} {kind}" for kind, count in self.counts.items())
        text = f"{len(self):,} model call{'s' * (len(self) > 1)} failed ({kinds})."
        if self.examples:
            latest = self.examples[-1]
            values = ", ".join(f"{value:.6g}" for value in latest.parameters[:12])
            text += f" The latest was at ({values}{', ...' if len(latest.parameters) > 12 else ''})"
            text += f": {latest.detail.strip().splitlines()[-1]}" if latest.detail else "."
        return Sentence(text)

    def report(self) -> str:
        """The summary, with the model's latest traceback."""
        details = [failure.detail for failure in self.examples if failure.detail]
        return Sentence("\n\n".join([self.summary(), *details[-1:]]))
