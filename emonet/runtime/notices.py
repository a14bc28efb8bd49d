"""What readers infer, as a list: a cache keeps it, and a command prints it once."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def captured_notices() -> Iterator[list[str]]:
    """Each distinct sentence that is logged meanwhile, in place of printing it."""
    messages: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        if record.getMessage() not in messages:
            messages.append(record.getMessage())
        return False

    logger = logging.getLogger("emonet")
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addFilter(keep)
    try:
        yield messages
    finally:
        logger.removeFilter(keep)
        logger.setLevel(level)
