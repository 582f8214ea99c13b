"""The interpreter's job: index a text's words, a part at a time, through JSON and back."""

import json
import sys
from collections import Counter

PART = 15_000


def main(path: str) -> None:
    with open(path, encoding="ascii") as text:
        lines = text.readlines()[:4 * PART]
    pairs: Counter[tuple[str, str]] = Counter()
    for first in range(0, len(lines), PART):
        index: dict[str, list[tuple[int, str]]] = {}
        for number, line in enumerate(lines[first:first + PART], first):
            words = line.split()
            pairs.update(zip(words, words[1:2]))
            for word in words:
                index.setdefault(word, []).append((number, word.title()))
        copy = json.loads(json.dumps(index))
        print(sorted((len(places), word) for word, places in copy.items())[-100:])
    print(pairs.most_common(100))


if __name__ == "__main__":
    main(sys.argv[1])
