"""What a job has learned, as a value."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

from typing_extensions import Self

FORMAT = "samecluster model"


@dataclass(frozen=True, repr=False)
class Model:
    """`model=` applies it to other records with the same columns. It holds no record's values."""

    contents: bytes
    """Of its file, as `--model-out` writes it."""

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The job that is given the model checks its version and its weights."""
        contents = Path(path).expanduser().read_bytes()
        try:
            document = json.loads(contents)
        except ValueError as error:
            raise ValueError(f"{path}: this is no model, or a damaged one: {error}") from None
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise ValueError(f'{path}: this is no model: it lacks the format "{FORMAT}"')
        return cls(contents)

    def save(self, path: str | os.PathLike[str]) -> None:
        Path(path).expanduser().write_bytes(self.contents)

    def __repr__(self) -> str:
        return f"<samecluster.Model of {len(self.contents)} bytes>"
