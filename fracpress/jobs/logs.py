"""One line for each event, as JSON for machines or as text for a terminal."""

import json
import logging
import sys
from datetime import UTC, datetime
from typing import Any, Literal

from typing_extensions import override

LogFormat = Literal["auto", "json", "text"]
LogLevel = Literal["debug", "info", "warning", "error"]

logger = logging.getLogger("fracpress")


def log(message: str, level: int = logging.INFO, *, trace: bool = False, **fields: Any) -> None:
    """Whatever came from a client goes in `fields`, where it is always quoted and escaped."""
    known = {name: value for name, value in fields.items() if value is not None}
    logger.log(level, message, exc_info=trace, extra={"fields": known})


class JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return json.dumps(entry)


class TextLines(logging.Formatter):
    @override
    def formatMessage(self, record: logging.LogRecord) -> str:
        fields = getattr(record, "fields", {})
        pairs = [f"{name}={json.dumps(value)}" for name, value in fields.items()]
        start = f"{self.formatTime(record, '%H:%M:%S')} {record.levelname:7}"
        return " ".join([start, record.getMessage(), *pairs])


def configure_logging(log_format: LogFormat, level: LogLevel) -> None:
    """Send our log, uvicorn's and Python's warnings to standard error, all in one format."""
    as_text = log_format == "text" or (log_format == "auto" and sys.stderr.isatty())
    handler = logging.StreamHandler()
    handler.setFormatter(TextLines() if as_text else JsonLines())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    for name in (logger.name, "uvicorn"):
        logging.getLogger(name).setLevel(level.upper())
