"""A run's figures, for TensorBoard."""

import io
import sys
import time
import uuid
from pathlib import Path


class Board:
    """Logs a training run's metrics into a folder, for TensorBoard.

    They are a convenience: where they cannot be written, training goes on without them.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / f"events.out.tfevents.{int(time.time())}.{uuid.uuid4().hex[:8]}"
        self._failed = False

    def log(self, figures: dict[str, float], step: int) -> None:
        # TensorBoard's own writer works in a thread, where a full disk is a traceback.
        from tensorboard.compat.proto.event_pb2 import Event
        from tensorboard.summary.writer.record_writer import RecordWriter

        event, record = Event(wall_time=time.time(), step=step), io.BytesIO()
        for name, value in figures.items():
            event.summary.value.add(tag=name, simple_value=value)
        RecordWriter(record).write(event.SerializeToString())
        try:
            self._path.parent.mkdir(exist_ok=True)
            with self._path.open("ab") as file:
                file.write(record.getvalue())
        except OSError as error:
            if not self._failed:
                problem = f"cannot write: {error.strerror}. Training goes on without TensorBoard."
                print(f"{self._path.parent}: {problem}", file=sys.stderr)
            self._failed = True
