"""The service's settings, each read from the FRACPRESS_* variable of its name."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import ByteSize, Field, PositiveInt, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from fracpress.backend.protocol import DeviceChoice
from fracpress.backend.runtime import usable_cores
from fracpress.errors import InvalidOptionError
from fracpress.jobs.allowance import Allowance
from fracpress.limits import Limits

MIB = 2**20
ENV_PREFIX = "FRACPRESS_"

Bytes = Annotated[ByteSize, Field(gt=0)]
LogFormat = Literal["auto", "json", "text"]
LogLevel = Literal["debug", "info", "warning", "error"]

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED_MEMORY = 8 * 2**30


def usable_memory() -> int:
    """The machine's memory, or the container's share of it."""
    if not hasattr(os, "sysconf"):
        return _ASSUMED_MEMORY
    caps = [path.read_text().strip() for path in map(Path, _CGROUP_LIMITS) if path.is_file()]
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min([physical, *(int(cap) for cap in caps if cap.isdecimal())])


class Settings(BaseSettings):
    """docs/operations.md explains each one."""

    model_config = SettingsConfigDict(env_prefix=ENV_PREFIX, env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    api_key: SecretStr | None = None
    cors_origins: Annotated[tuple[str, ...], NoDecode] = ()

    device: DeviceChoice = "auto"
    threads: PositiveInt = Field(default_factory=usable_cores)
    workers: PositiveInt | None = None
    queue_size: int = Field(32, ge=0)
    warm_up: bool = True
    scheduler: str | None = None

    memory_budget: Bytes = Field(default_factory=lambda: ByteSize(usable_memory() // 2))
    max_body_bytes: Bytes = ByteSize(256 * MIB)
    max_json_bytes: Bytes = ByteSize(32 * MIB)
    max_samples: PositiveInt = Limits.max_samples
    max_unpacked_bytes: Bytes = ByteSize(Limits.max_unpacked_bytes)
    deadline_seconds: float = Field(300, gt=0, allow_inf_nan=False)

    log_format: LogFormat = "auto"
    log_level: LogLevel = "info"

    @classmethod
    def load(cls, **overrides: Any) -> Self:
        """Read the environment, and then the `overrides` that are not None."""
        try:
            return cls(**{name: value for name, value in overrides.items() if value is not None})
        except ValidationError as error:
            complaints = (
                f"{ENV_PREFIX}{str(problem['loc'][0]).upper()} is invalid: {problem['msg']}."
                for problem in error.errors()
            )
            raise InvalidOptionError(" ".join(complaints)) from None

    @property
    def allowance(self) -> Allowance:
        return Allowance(self.max_samples, int(self.max_unpacked_bytes), int(self.max_json_bytes))

    @field_validator("cors_origins", mode="before")
    @classmethod
    def _split_at_commas(cls, origins: object) -> object:
        return origins.replace(",", " ").split() if isinstance(origins, str) else origins
