"""The allocators that can be measured, and how a process comes to use one."""

from dataclasses import dataclass
from pathlib import Path

LIBC = "libc.so.6"
PEERS = {
    "glibc": LIBC,
    "jemalloc": "libjemalloc.so.2",
    "mimalloc": "libmimalloc.so.2",
    "tcmalloc": "libtcmalloc_minimal.so.4",
}
OURS = "fbmt"
DROP_IN = "fbmt-preload"
NAMES = [OURS, DROP_IN, *PEERS]


@dataclass(frozen=True)
class Allocator:
    name: str
    library: str  # a whole path, or a file name for the dynamic linker to find
    prefix: str = ""  # of malloc, free and the pool calls
    tunables: str = ""
    decay: str = ""
    is_peer: bool = False  # it counts toward "the fastest peer"

    def environment(self) -> dict[str, str]:
        variables = {"GLIBC_TUNABLES": self.tunables} if self.tunables else {}
        if self.decay:
            variables["FBMT_DECAY"] = self.decay
        path = Path(self.library)
        if self.library != LIBC:
            variables["LD_PRELOAD"] = path.name
        if path.is_absolute():  # LD_PRELOAD cannot hold a path with a space in it
            variables["LD_LIBRARY_PATH"] = str(path.parent)
        return variables

    def arguments(self) -> dict[str, object]:
        return {"library": self.library, "prefix": self.prefix}


def named(name: str, build: Path) -> Allocator:
    if name == OURS:
        return Allocator(name, str(build / "src/libfbmt.so"), "fb_")
    if name == DROP_IN:
        return Allocator(name, str(build / "src/libfbmt_preload.so"))
    return Allocator(name, PEERS[name], is_peer=True)


def other_build(name: str, path: Path) -> Allocator:
    """Another libfbmt.so, or another drop-in if its file name says so."""
    return Allocator(name, str(path), "" if "preload" in path.name else "fb_")
