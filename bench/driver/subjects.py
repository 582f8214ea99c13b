"""Where a program's blocks can come from: a malloc, a growing pool, or classes of its own."""

from dataclasses import dataclass, replace

from .allocators import Allocator
from .runner import Runner


@dataclass(frozen=True)
class Subject:
    source: str  # its name in bench/sources
    library: Allocator  # what is preloaded; it bears the subject's name

    @property
    def name(self) -> str:
        return self.library.name


def chosen(runner: Runner) -> list[Subject]:
    """The drop-in stands for fb_malloc, so a libfbmt.so is here for its pool and its classes."""
    mallocs = [Subject("preloaded", each) for each in runner.allocators if not each.prefix]
    own = [Subject(source, replace(each, name=f"{each.name} {source}"))
           for each in runner.allocators if each.prefix for source in ("pool", "classes")]
    return sorted(mallocs + own, key=lambda each: each.library.is_peer)
