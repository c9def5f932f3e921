"""The log of a long-running service: one JSON object a line, on standard error."""

import json
import logging
from datetime import UTC, datetime

_BUILT_IN = {*vars(logging.makeLogRecord({})), "message", "asctime"}


class _JsonLines(logging.Formatter):
    def __init__(self, constant: dict[str, str]) -> None:
        super().__init__()
        self._constant = constant

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "at": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **self._constant,
            **{name: value for name, value in vars(record).items() if name not in _BUILT_IN},
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


def log_as_json(level: str, **constant: str) -> None:
    """Fields passed as `extra` become keys. The Kafka libraries are heard only at `debug`."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines(constant))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("novate").setLevel(level.upper())
    for library, usual in (
        ("aiokafka", logging.CRITICAL),
        ("faust", logging.ERROR),
        ("mode", logging.ERROR),
    ):
        logging.getLogger(library).setLevel(logging.INFO if level == "debug" else usual)
