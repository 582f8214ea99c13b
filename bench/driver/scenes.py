"""The cold scenes of probes/scenes.c, and their sizes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Scene:
    name: str
    text: str
    blocks: int = 1  # 1: the scene has no size

    def label(self, blocks: int) -> str:
        return self.text.format(f"{blocks:,}")


COLD_SCENES = {each.name: each for each in [
    Scene("first", "first call of a process"),
    Scene("thread", "first call of a thread"),
    Scene("growth", "growth from empty to {} blocks", 8000),
    Scene("switch", "{} freed, then another size", 1_000_000),
    Scene("large", "32 to 512 KiB, replaced among {}", 8000),
    Scene("warm", "repeated cycle of {}", 8000),
    Scene("drift", "cycle of {} with new sizes", 8000),
    # Sizes up to 32 KiB have a mean of 4,466 bytes, so these hold 512 KiB or 50 MB.
    Scene("short", "repeated cycle of {} up to 32 KiB", 117),
    Scene("short-one", "repeated cycle of {} of 64 bytes", 8192),
    Scene("long", "repeated cycle of {} up to 32 KiB", 11_200),
    Scene("long-one", "repeated cycle of {} of 64 bytes", 781_250),
    Scene("reserved", "reserved cycle of {} up to 32 KiB", 11_200),
    Scene("spread", "growth to {} up to 32 KiB", 11_200),
    Scene("shift", "cycles of {} small, then larger sizes", 390_625),
]}
