"""Measured figures enter the docs only through this: between <!-- NAME --> and <!-- /NAME -->."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def publish(page: str, name: str, text: str) -> None:
    """Print a block, and put it into its page."""
    print(text, flush=True)
    path = ROOT / page
    pattern = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- /{name} -->)", re.DOTALL)
    updated, count = pattern.subn(lambda _: f"\n{text.strip()}\n\n", path.read_text("utf-8"))
    if count != 1:
        raise SystemExit(f"{page} needs exactly one block named {name}.")
    path.write_text(updated, "utf-8")
