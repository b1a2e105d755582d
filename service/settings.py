"""The service's settings, each read from the FRACPRESS_* variable of its name."""

from typing import Annotated

from pydantic import ByteSize, Field, PositiveInt, SecretStr, field_validator
from pydantic_settings import NoDecode

from fracpress.jobs.limits import MIB, JobLimits
from fracpress.jobs.logs import LogFormat, LogLevel
from fracpress.jobs.worker import Bytes, WorkerSettings
from fracpress.limits import Limits


class Settings(WorkerSettings):
    """docs/operations.md explains each one."""

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    api_key: SecretStr | None = None
    cors_origins: Annotated[tuple[str, ...], NoDecode] = ()

    queue_size: int = Field(32, ge=0)
    scheduler: str | None = None

    max_body_bytes: Bytes = ByteSize(256 * MIB)
    max_json_bytes: Bytes = ByteSize(32 * MIB)
    max_samples: PositiveInt = Limits.max_samples
    max_unpacked_bytes: Bytes = ByteSize(Limits.max_unpacked_bytes)
    deadline_seconds: float = Field(300, gt=0, allow_inf_nan=False)

    log_format: LogFormat = "auto"
    log_level: LogLevel = "info"

    @property
    def limits(self) -> JobLimits:
        return JobLimits(self.max_samples, int(self.max_unpacked_bytes), int(self.max_json_bytes))

    @field_validator("cors_origins", mode="before")
    @classmethod
    def _split_at_commas(cls, origins: object) -> object:
        return origins.replace(",", " ").split() if isinstance(origins, str) else origins
