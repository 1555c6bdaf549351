"""Counts the words of input.text. See wordcount.yaml."""

import json
import os
import re
import sys
from collections import Counter


def main() -> None:
    text: str = json.load(sys.stdin.buffer)["text"]
    print(f"counting {len(text)} characters", file=sys.stderr)  # the work's log
    words = re.findall(r"\w+", text.lower())
    os.write(3, b'{"percent": 50}\n')  # progress
    json.dump({"words": len(words), "commonest": dict(Counter(words).most_common(3))}, sys.stdout)


main()
