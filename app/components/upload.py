"""A widget that takes large files."""

from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from damap_app.components.internals import ChunkedInput, send_message

MOST_UPLOAD_BYTES = 256 * 2**20
UPLOAD_LIMIT = f"{MOST_UPLOAD_BYTES // 2**20} MB"
_TOO_LARGE = f"The page takes up to {UPLOAD_LIMIT} at once. Run damap track on larger files."


class Upload(ChunkedInput):
    """Writes what arrives to disk, so that the server neither holds nor joins it, and hands the files to `take`."""

    def __init__(self, label: str, take: Callable[[Sequence[tuple[str, Path]]], None], **options: Any) -> None:
        # The browser counts each file twice against the total, so the true total is held here.
        limits = {"max_file_size": MOST_UPLOAD_BYTES, "max_total_file_size": 2 * MOST_UPLOAD_BYTES}
        super().__init__(label=label, uploaded_label=label, chunk_size=2**20, **limits, **options)
        self._take = take
        self._paths: dict[str, Path] = {}
        self._received = 0
        self._folders: list[TemporaryDirectory[str]] = []

    def discard(self, keep: int = 0) -> None:
        """Delete all uploads but the last `keep`."""
        while len(self._folders) > keep:
            self._folders.pop(0).cleanup()

    def receive(self, message: dict[str, Any]) -> None:
        try:
            self._store(message)
        except OSError as error:
            self.refusal = f"The server cannot store the file: {error.strerror}."
        if message["status"] == "finished":
            send_message(self, {"status": "error", "error": self.refusal} if self.refusal else message)

    def _store(self, message: dict[str, Any]) -> None:
        match message["status"]:
            case "initializing":
                self.refusal = ""
                self._paths = {}
                self._received = 0
                self._folders.append(TemporaryDirectory(prefix="damap-", ignore_cleanup_errors=True))
            case "error":
                unreadable = "The file cannot be read. Is it a folder, or still being written?"
                self.refusal = _TOO_LARGE if "exceed" in str(message.get("error")) else unreadable
            case _ if self.refusal:
                pass
            case "upload_event" if self._received + len(message["data"]) > MOST_UPLOAD_BYTES:
                self.refusal = _TOO_LARGE
            case "upload_event":
                # The user's name for a file is no safe path.
                unused = Path(self._folders[-1].name, str(len(self._paths)))
                with self._paths.setdefault(str(message["name"]), unused).open("ab") as file:
                    self._received += file.write(message["data"])
            case "finished" if not self._paths:
                self.refusal = "The file is empty."
            case "finished":
                self._take(list(self._paths.items()))
                self.discard(keep=1)
