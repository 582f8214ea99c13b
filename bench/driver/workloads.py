"""The eight workloads' constants and targets."""

from dataclasses import dataclass, replace

from .allocators import Allocator


@dataclass(frozen=True)
class Workload:
    name: str
    code: str  # its name in bench/speed
    threads: int
    size: int
    count: int
    target: float | None  # the fastest peer's time over ours; None once a constant is changed
    effort: float = 1  # times the usual run time; 0: exactly one round, on the fresh heap

    def arguments(self, allocator: Allocator) -> dict[str, object]:
        return {"workload": self.code, "threads": self.threads, "size": self.size,
                "count": self.count, "face": allocator.face, "pool": allocator.pool}

    def varied(self, threads: int, size: int, count: int) -> "Workload":
        if self.code == "handoff":
            threads += threads % 2
        changes = [f"{word}={new}" for word, new, old in [
            ("threads", threads, self.threads), ("size", size, self.size),
            ("count", count, self.count)] if new != old]
        return replace(self, name=" ".join([self.name, *changes]), threads=threads, size=size,
                       count=count, target=None if changes else self.target)


WORKLOADS = {each.name: each for each in [
    Workload("pair", "pair", 1, 64, 1000, 1.0),
    Workload("burst", "burst", 2, 64, 1000, 1.0),
    Workload("churn", "churn", 2, 16, 4096, 1.2),
    Workload("churn-big", "churn-big", 2, 16, 262144, 2, effort=0),
    Workload("handoff", "handoff", 2, 64, 256, 7),
    Workload("migrate", "migrate", 2, 16, 1024, 1.4),
    Workload("crowd", "migrate", 32, 16, 1024, 1.4, effort=2),  # many time slices a thread
    Workload("interleaved", "interleaved", 1, 2048, 10000, 1.0),
]}
MEAN_TARGET = 1.5
