"""Keep every job and result of a run on a device in a file, from which the run resumes.

A run is fixed by its seed and by what the device answers. So it resumes by starting again, and
taking each answer from the file for as long as the file has it.
"""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pl_bpsp._files import FilePath, check_writable, lock_file, write_atomically
from pl_bpsp.devices.checkpoint_entries import is_count, read_entry
from pl_bpsp.devices.jobs import Entry
from pl_bpsp.errors import InputError
from pl_bpsp.records.failures import DeviceFailureError
from pl_bpsp.records.storage import check_format, dumps

FORMAT = 2


@dataclass
class StoredBatch:
    """What a checkpoint knows of one batch. Format 1 has no `device`."""

    device: Mapping[str, str] | None = None
    slots: dict[int, Entry] = field(default_factory=dict)
    results: list[Any] | None = None

    @property
    def may_be_paid_for(self) -> bool:
        return self.results is not None or bool(self.slots)


class Checkpoint:
    """A file of JSON Lines, which is not touched until there is something new to keep.

    Attributes:
        seed: That of the run which began the file.
        resend: Whether the user allows a job in doubt to be sent again.
    """

    def __init__(self, path: FilePath, seed: int, resend: bool) -> None:
        self._path, self.seed, self.resend = path, seed, resend
        self._batches: dict[str, StoredBatch] = {}
        self._trainings: dict[str, dict[str, Any]] = {}
        self._unwritten: list[dict[str, Any]] = []
        self._old_lines: list[bytes] | None = []  # None once the file can be appended to.
        if Path(path).exists() and Path(path).stat().st_size:
            self._read()
        paid = [name for name, batch in self._batches.items() if batch.may_be_paid_for]
        self._last_unreached = paid[-1] if paid else None

    def recall_training(self, name: str) -> dict[str, Any] | None:
        return self._trainings.get(name)

    def keep_training(self, name: str, found: dict[str, Any]) -> None:
        """Keep what a local training found. It is written along with its circuit's first job."""
        self._unwritten.append({"training": name, "found": found})

    def open_batch(self, name: str, device: Mapping[str, str]) -> StoredBatch:
        """Return what is known of a batch. Refuse a run that strays from the one in the file."""
        batch = self._batches.get(name, StoredBatch())
        if name not in self._batches and self._last_unreached:
            raise InputError(
                f"{self._path} is the checkpoint of another problem, method or device, or its "
                "circuits cannot be rebuilt because this release or machine finds other angles. "
                "Nothing was sent. Resume it as it was begun, or use another file"
            )
        if name == self._last_unreached:
            self._last_unreached = None
        if batch.device != device and not batch.may_be_paid_for:
            self._unwritten.append({"batch": name, "device": device})
        elif batch.device is not None and batch.device != device:
            changed = sorted({key for key, _ in set(batch.device.items()) ^ set(device.items())})
            raise InputError(
                f"{self._path} is the checkpoint of another problem, method or device: these "
                f"settings differ: {', '.join(changed)}. Nothing was sent. Use another file"
            )
        return batch

    def add(self, batch: str, **entry: Any) -> None:
        """Write an entry to the disk at once."""
        text = "".join(map(dumps, [*self._unwritten, {"batch": batch, **entry}])).encode()
        try:
            if self._old_lines is None:
                with Path(self._path).open("ab") as file:
                    file.write(text)
                    file.flush()
                    os.fsync(file.fileno())
            else:  # This raises an old format, and drops a line that a crash tore off.
                heading = dumps({"format": FORMAT, "checkpoint": True, "seed": self.seed}).encode()
                write_atomically(self._path, b"".join([heading, *self._old_lines, text]))
        except OSError as error:
            raise DeviceFailureError(f"cannot write to {self._path}: {error.strerror}") from None
        except InputError as error:
            raise DeviceFailureError(str(error)) from None
        self._unwritten, self._old_lines = [], None

    def refuse_damage(self, where: str) -> InputError:
        return InputError(
            f"{self._path} is not a whole checkpoint: {where} is damaged. Nothing was sent, and "
            "the file is as it was; restore it, or use another file"
        )

    def _read(self) -> None:
        try:
            *lines, _torn = Path(self._path).read_bytes().split(b"\n")
            heading = json.loads(lines[0])
        except OSError as error:
            raise InputError(f"cannot read {self._path}: {error.strerror}") from None
        except (ValueError, IndexError, RecursionError):
            raise self.refuse_damage("line 1") from None
        check_format(heading, FORMAT, self._path)
        if heading.get("checkpoint") is not True or not is_count(heading.get("seed")):
            raise self.refuse_damage("line 1")
        self.seed = heading["seed"]
        for number, line in enumerate(lines[1:], start=2):
            if (entry := read_entry(line)) is None:
                raise self.refuse_damage(f"line {number}")
            self._take(entry)
        self._old_lines = [line + b"\n" for line in lines[1:]]

    def _take(self, entry: dict[str, Any]) -> None:
        if "training" in entry:
            self._trainings[entry["training"]] = entry["found"]
            return
        batch = self._batches.setdefault(entry["batch"], StoredBatch())
        if "results" in entry:
            batch.results = entry["results"]
        elif "device" in entry:
            batch.device = entry["device"]
        elif entry["job"] or entry.get("sending"):
            batch.slots[entry["slot"]] = entry
        else:
            batch.slots.pop(entry["slot"], None)


@contextmanager
def open_checkpoint(path: FilePath, seed: int, resend: bool) -> Iterator[Checkpoint]:
    """Lock and read a checkpoint. `seed` is for a new file, since one that exists has its own."""
    check_writable(path)
    with lock_file(path, "run"):
        yield Checkpoint(path, seed, resend)
