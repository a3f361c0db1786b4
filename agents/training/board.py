"""A run for TensorBoard. Its own writer fails in a thread, where a full disk cannot be caught."""

import io
import textwrap
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.summary.writer.record_writer import RecordWriter
from torch.utils.tensorboard import summary

from agents.runs.files import replacing


class Board:
    """Hides what earlier runs in the folder logged from `first_step` on."""

    def __init__(self, folder: Path, first_step: int) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        seconds, nanoseconds = divmod(time.time_ns(), 10**9)
        self._path = folder / f"events.out.tfevents.{seconds:010d}.{nanoseconds:09d}"
        self._pending = io.BytesIO()
        self._add(file_version="brain.Event:2")
        self._add(step=first_step, session_log=SessionLog(status=SessionLog.START))

    def add_scalar(self, tag: str, value: float, step: int) -> None:
        self._add(step=step, summary=Summary(value=[Summary.Value(tag=tag, simple_value=value)]))

    def add_image(self, tag: str, rgb: np.ndarray, step: int) -> None:
        self._add(step=step, summary=summary.image(tag, rgb, dataformats="HWC"))

    def add_histogram(self, tag: str, counts: np.ndarray, width: float, step: int) -> None:
        """`counts[k]` values are k × `width`, for k from 1."""
        if not counts.any():
            return
        counts = np.trim_zeros(counts, "b")[1:]
        values = width * np.arange(1, len(counts) + 1)
        sums = counts.sum(), counts @ values, counts @ values**2
        ends = (values + width / 2).tolist()
        low, high = width / 2, ends[-1]
        histogram = summary.histogram_raw(tag, low, high, *sums, ends, counts.tolist())
        self._add(step=step, summary=histogram)

    def add_settings(self, text: str, values: Mapping[str, Any], result: str, step: int) -> None:
        """As text, and as hparams whose metric is the scalar with the tag `result`."""
        code = textwrap.indent(text, "    ")  # or names would be read as Markdown
        self._add(step=step, summary=summary.text("settings", code))
        hparams = summary.hparams(dict(values), {result: 0})
        # TensorBoard keeps the first hparams that it reads, so a resumed run's must come first.
        with replacing(self._path.with_name("events.out.tfevents.0000000000.hparams")) as file:
            for each in hparams:
                RecordWriter(file).write(Event(step=step, summary=each).SerializeToString())
                self._add(step=step, summary=each)

    def flush(self) -> None:
        with self._path.open("ab") as file:
            file.write(self._pending.getvalue())
        self._pending = io.BytesIO()

    def _add(self, **fields: Any) -> None:
        event = Event(wall_time=time.time(), **fields)
        RecordWriter(self._pending).write(event.SerializeToString())
