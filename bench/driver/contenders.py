"""What the pools suite can measure, and which of them it compares.

A bounded one has a capacity of 32,767, or more if the options need it, and magazines for every
thread.

  bounded     a bounded pool in the shared library; `inline` with FB_INLINE_POOLS, and `uncached`
              with no magazines
  new, typed  through FB_NEW_FROM_POOL, and through object_pool
  classes     the middle one of three bounded classes
  dpdk        rte_mempool, with a cache of 512 for each thread: inline, and with no checks
  mutex       a free-list behind a pthread mutex
  -bulk       by bulk calls of 32
"""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Contender:
    name: str
    source: str  # its name in bench/sources/pools.cmake
    pool: str = "bounded"  # or growing, or uncached; for libfbmt's pools
    face: str = "single"  # or bulk

    @property
    def uses_shared_library(self) -> bool:
        return self.suits_other_builds or self.source in ("inline", "new", "typed")

    @property
    def suits_other_builds(self) -> bool:
        """The rest have code from this build's headers."""
        return self.source in ("pool", "classes", "preloaded")

    @property
    def takes_turns(self) -> bool:
        return self.face == "single" and self.source in ("pool", "inline", "classes", "dpdk")


SINGLE = [
    Contender("bounded", "pool"),
    Contender("inline", "inline"),
    Contender("growing", "pool", "growing"),
    Contender("uncached", "pool", "uncached"),
    Contender("classes", "classes"),
    Contender("new", "new"),
    Contender("new-growing", "new", "growing"),
    Contender("typed", "typed"),
    Contender("typed-growing", "typed", "growing"),
    Contender("fb_malloc", "preloaded"),
    Contender("dpdk", "dpdk"),
    Contender("mutex", "mutex"),
]
BULK = [replace(each, name=f"{each.name}-bulk", face="bulk") for each in SINGLE
        if each.name in ("bounded", "growing", "dpdk")]
CONTENDERS = {each.name: each for each in SINGLE + BULK}

# Ours, and what it is held against.
COMPARISONS = [
    ("bounded", "dpdk"), ("inline", "dpdk"), ("growing", "dpdk"), ("classes", "dpdk"),
    ("bounded-bulk", "dpdk-bulk"), ("growing-bulk", "dpdk-bulk"),
    ("new", "bounded"), ("typed", "bounded"),
    ("new-growing", "growing"), ("typed-growing", "growing"),
    ("bounded", "fb_malloc"), ("growing", "fb_malloc"), ("classes", "fb_malloc"),
    ("bounded", "mutex"), ("uncached", "mutex"),
]
