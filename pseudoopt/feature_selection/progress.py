"""Progress bars for long work."""

from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")

_DELAY_SECONDS = 0.5


def track(items: Iterable[Item], description: str, verbose: bool) -> Iterable[Item]:
    """Iterate over `items`, with a bar on a terminal once the work has taken half a second."""
    if not verbose:
        return items
    return tqdm(items, desc=description, delay=_DELAY_SECONDS, leave=False, disable=None)
